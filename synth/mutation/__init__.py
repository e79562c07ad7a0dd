"""Mechanical mutants: bugs that a seed chooses, and not the authors of the benches."""
