"""Closed-loop traffic: transfers and computations that wait for each other."""
