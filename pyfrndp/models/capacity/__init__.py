"""What plans of capacity share, whatever their day is: the rules of building, and their results."""
