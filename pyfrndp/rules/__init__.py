"""Decision rules made of cuts, and the LPs by which they decide."""
