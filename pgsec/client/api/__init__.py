"""The Python API, whose names `pgsec` itself offers."""
