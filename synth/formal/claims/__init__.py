"""What is claimed of the RTL, in files named like its own, with the lemmas behind it."""
