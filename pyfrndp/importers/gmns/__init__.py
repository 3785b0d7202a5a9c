"""The General Modeling Network Specification: a folder of node, link and demand tables."""
