"""A design, written into the user's own file."""
