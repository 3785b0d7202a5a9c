"""One run of an engine: its loop, its stopping rules, its best rule and its record."""
