"""The inner loops, compiled by Numba. Nothing here allocates memory or raises."""
