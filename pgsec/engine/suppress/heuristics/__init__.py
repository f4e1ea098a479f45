"""Finding cheap safe patterns, with no proof that they are the cheapest."""
