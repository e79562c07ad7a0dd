"""Installs a git revision, or the working tree, in one and the same way.

Each becomes a wheel, with bytecode and a cache of its own, beside the versions that it pins.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

from jobs import Program

from qps_tor.cache import cached_build, fingerprint

REPO = Path(__file__).resolve().parent.parent


def tree_of(revision: str | None) -> str:
    """Git's name for the content. None is the working tree, with what is not committed yet."""
    if revision is not None:
        return _git("rev-parse", "--verify", "--end-of-options", f"{revision}^{{tree}}")
    with TemporaryDirectory() as scratch:
        index = str(Path(scratch, "index"))
        _git("add", "--all", GIT_INDEX_FILE=index)
        return _git("write-tree", GIT_INDEX_FILE=index)


def install(tree: str) -> Program:
    python = _environment(tree) / "bin" / "python"

    def build(folder: Path) -> None:
        with TemporaryDirectory() as scratch:
            source = Path(scratch, "source.tar")
            _git("archive", "--prefix=source/", f"--output={source}", tree)
            _pip(python, "--no-deps", "--target", str(folder / "packages"), str(source))

    folder = cached_build("bench", fingerprint(tree, str(python)), build)
    variables = {"PYTHONPATH": str(folder / "packages"), "QPS_TOR_CACHE": str(folder / "cache")}
    return Program(python, variables)


def _environment(tree: str) -> Path:
    """The dependencies alone, which revisions with the same pins share."""
    pins = _git("show", f"{tree}:requirements.txt")
    needs = tomllib.loads(_git("show", f"{tree}:pyproject.toml"))["project"]["dependencies"]

    def build(folder: Path) -> None:
        print("Installing pinned packages; this takes a minute", file=sys.stderr)
        _run(sys.executable, "-m", "venv", "--without-pip", str(folder))
        (folder / "pins.txt").write_text(pins, encoding="utf-8")
        _pip(folder / "bin" / "python", "--constraint", str(folder / "pins.txt"), *needs)

    return cached_build("bench", fingerprint(sys.version, pins, *needs), build)


def _pip(python: Path, *arguments: str) -> None:
    _run(sys.executable, "-m", "pip", "--python", str(python), "install", "--quiet", *arguments)


def _git(*arguments: str, **variables: str) -> str:
    return _run("git", *arguments, **variables)


def _run(*command: str, **variables: str) -> str:
    environment = os.environ | variables
    done = subprocess.run(command, cwd=REPO, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"error: {' '.join(command)} failed:\n{done.stderr.strip()}")
    return done.stdout.strip()
