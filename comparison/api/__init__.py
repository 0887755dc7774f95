"""The public functions. `comparison.__all__` lists them."""
