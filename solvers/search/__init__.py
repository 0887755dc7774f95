"""What the simulation-based searches share: starting designs, the archive and the budget."""
