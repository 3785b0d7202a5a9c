"""Dual SDDP, for a deterministic upper bound (the paper's Proposition 3)."""
