"""The schedulers in plain Python on NumPy arrays: the reference for RTL and simulator."""
