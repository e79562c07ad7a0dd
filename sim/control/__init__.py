"""The schedulers of a whole network, one file each, and the back ends that run them."""
