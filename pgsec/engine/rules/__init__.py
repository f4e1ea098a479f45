"""Which cells are sensitive in themselves."""
