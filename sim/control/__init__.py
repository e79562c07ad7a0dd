"""Runs the schedulers of a whole network: from the golden model, as RTL, or a user's."""

BACKENDS = ("compiled", "python", "rtl")
