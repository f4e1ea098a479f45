"""Layouts, and the SQL that reads a relation into the engine's table."""
