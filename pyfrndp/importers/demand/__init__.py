"""Demand as it comes: tables, matrices and trip records, for a network of any format."""
