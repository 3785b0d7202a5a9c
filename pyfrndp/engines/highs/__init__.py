"""The embedded engine, on HiGHS."""
