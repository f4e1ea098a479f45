"""Cells and relations, which are all that the rest of the engine sees, and the builders that make them."""
