"""Decision rules made of cuts, and what it costs to follow them, whichever engine trained them."""
