"""Find, prove and repair leaks of suppressed cells in statistical tables."""

__version__ = "0.1.0"
