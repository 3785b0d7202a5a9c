"""`solve`: its arguments, checkpoints, warm starts and progress."""
