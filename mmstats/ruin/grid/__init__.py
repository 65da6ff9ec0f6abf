"""The space-grid solver: every descriptor as a linear boundary problem in the surplus."""
