"""The settings of a run: `Config`, the files that hold it, and its units."""
