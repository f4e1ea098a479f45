"""The bodies of the reading functions: from a source, through the engine, to result rows."""
