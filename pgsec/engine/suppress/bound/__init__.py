"""Proving how much any safe pattern must cost: cuts, their relaxation, and integer programs."""
