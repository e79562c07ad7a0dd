"""cocotb benches that check the exported Verilog against the golden model."""
