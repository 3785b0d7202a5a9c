"""Users' own models, stated by name."""
