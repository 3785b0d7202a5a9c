"""`solve`: its loop, stopping rules, checkpoints, warm starts and progress."""
