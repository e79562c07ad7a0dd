"""A prover by induction for Amaranth designs. It knows nothing of this RTL."""
