"""The model of the node. Each file is the twin of the one with its name in hdl/node/."""
