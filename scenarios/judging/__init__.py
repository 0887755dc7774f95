"""Verdicts on designs, and what follows from them."""
