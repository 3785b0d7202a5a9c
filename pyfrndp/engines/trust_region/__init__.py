"""A trust region for the SAV model's capacities, and SDDP within it."""
