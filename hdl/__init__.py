"""Amaranth components of one ToR's scheduler, and their Verilog export."""
