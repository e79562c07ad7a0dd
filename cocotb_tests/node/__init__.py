"""The node's bench, the worlds that it plays, and its cases."""
