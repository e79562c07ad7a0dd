"""The cache of builds: damaged, read-only and full."""

import errno
import os
import subprocess
import sys

import pytest

from qps_tor import InputError, cache


class Builder:
    builds = 0

    def __call__(self, folder):
        self.builds += 1
        (folder / "code").write_text("whole")


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.setenv("QPS_TOR_CACHE", str(tmp_path))
    return Builder()


@pytest.mark.parametrize("name", ["code", "checksums.json"])
@pytest.mark.parametrize("content", ["", "who", "whale", "7", None])
def test_a_damaged_entry_is_built_again(build, name, content):
    file = cache.cached_build("kind", "key", build) / name
    file.unlink() if content is None else file.write_text(content)
    for _ in range(2):
        assert (cache.cached_build("kind", "key", build) / "code").read_text() == "whole"
    assert build.builds == 2


def test_a_truncated_kernel_does_not_crash_the_next_run(build, tmp_path):
    script = "from qps_tor.sim.jit import nothing; print(nothing(5))"
    subprocess.run([sys.executable, "-c", script], check=True)
    [kernel] = tmp_path.glob("kernels/*/kernel.o")
    os.truncate(kernel, 100)
    assert subprocess.check_output([sys.executable, "-c", script]) == b"0\n"


def test_a_read_only_cache_is_used_and_what_it_lacks_is_built_elsewhere(
    build, tmp_path, monkeypatch, caplog
):
    def prepare_folder(folder):
        # Permissions would not stop root.
        if folder.is_relative_to(tmp_path):
            raise InputError("Read-only file system")
        folder.mkdir(exist_ok=True)

    stored = cache.cached_build("kind", "old", build)
    before = sorted(tmp_path.rglob("*"))
    monkeypatch.setattr(cache, "prepare_folder", prepare_folder)
    assert (cache.cached_build("kind", "old", build), caplog.text) == (stored, "")
    for _ in range(2):
        assert (cache.cached_build("kind", "new", build) / "code").read_text() == "whole"
    assert (build.builds, sorted(tmp_path.rglob("*"))) == (2, before)
    assert caplog.text.count("set QPS_TOR_CACHE") == 1


def test_other_users_can_read_an_entry_if_the_umask_lets_them(build):
    umask = os.umask(0o022)
    try:
        assert cache.cached_build("kind", "key", build).stat().st_mode & 0o777 == 0o755
    finally:
        os.umask(umask)


def test_a_cache_that_is_no_folder_is_refused(build, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("QPS_TOR_CACHE", str(tmp_path / "file"))
    with pytest.raises(InputError, match="set QPS_TOR_CACHE to a writable folder"):
        cache.cached_build("kind", "key", build)


def test_a_full_disk_is_reported_with_the_caches_path(build, tmp_path):
    def fill(folder):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(InputError, match=f"{tmp_path}/kind: No space"):
        cache.cached_build("kind", "key", fill)
    assert [path.name for path in (tmp_path / "kind").iterdir() if path.is_dir()] == []
