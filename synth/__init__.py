"""Synthesis, timing and formal proofs of the RTL."""
