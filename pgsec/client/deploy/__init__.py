"""Putting the extension where a server finds it: its scripts, its Python library and their upkeep."""
