"""Capacity planning for shared autonomous vehicles."""
