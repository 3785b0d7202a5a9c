"""What a solve returns: the policy, its bounds, and their saved and printed forms."""
