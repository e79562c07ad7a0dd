"""A network of four nodes that tests itself on the ULX3S-85F. Start at board.py."""
