"""Proofs that no design does better than a bound. docs/mathematics.md gives the method."""
