"""Which column of a source means what."""
