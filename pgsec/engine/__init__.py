"""The mathematics, on arrays. Imports nothing else of pgsec, and no database driver."""
