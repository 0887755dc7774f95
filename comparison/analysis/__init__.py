"""Computes what the reports show."""
