"""How strong the benches are: bugs are put into the RTL, and the benches must find them."""
