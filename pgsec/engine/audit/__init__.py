"""What readers can work out: invariants, intervals, insiders and derivations."""
