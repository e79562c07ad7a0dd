import atexit
import gc
import os
import sys

import pytest
from hypothesis import settings

from qps_tor.cli.main import main

# The tests' own processes fill the cores. Those about threads ask for more.
os.environ.setdefault("QPS_TOR_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


def pytest_unconfigure():
    # `main` skips the last collection, and pyslang would then report its types as leaked.
    atexit.unregister(gc.freeze)


@pytest.fixture
def call(monkeypatch, capsys, tmp_path):
    """Runs the command in this process, and gives (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["qps-tor", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return run
