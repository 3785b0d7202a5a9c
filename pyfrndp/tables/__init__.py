"""Reading tables as people save them. Nothing here knows of transport."""
