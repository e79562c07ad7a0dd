"""Studies of many runs: sweeps, figures and reports."""
