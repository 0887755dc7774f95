"""A document as HTML or PDF."""
