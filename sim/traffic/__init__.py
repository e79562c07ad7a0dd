"""Flows: their sizes and patterns, and the readers of users' files."""
