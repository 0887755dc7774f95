"""Figures, HTML and PDF, drawn from what a run folder holds."""
