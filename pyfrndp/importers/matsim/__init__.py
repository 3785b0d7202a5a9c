"""MATSim's networks and plans."""
