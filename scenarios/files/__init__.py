"""Finding, decoding and storing files."""
