"""Build a bench, run it under cocotb, and collect its results, coverage and waves."""
