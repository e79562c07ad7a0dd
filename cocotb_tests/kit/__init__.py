"""What the benches and the planted bugs are written with."""
