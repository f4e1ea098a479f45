"""From a source's rows to the engine's tables."""
