"""The network simulator: traffic, data plane and metrics."""
