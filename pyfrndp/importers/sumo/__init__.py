"""SUMO's networks, routes and trips."""
