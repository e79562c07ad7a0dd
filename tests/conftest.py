import os

from hypothesis import settings

# The tests' own processes fill the cores. Those about threads ask for more.
os.environ.setdefault("QPS_TOR_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
