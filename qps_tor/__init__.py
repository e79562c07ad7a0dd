"""QPS-ToR: a scheduler for reconfigurable optical datacenter networks."""

__version__ = "1.0.0"
