"""A day of operation, as both transport models have it: vehicles, and travellers in their seats."""
