"""The scheduler core with all that stands between it and a switch. Start at node.py."""
