"""Keeping a plan alive: fitting demand to counts, and moving on by a period."""
