"""The exported Verilog, cached by the content of its sources, since an export takes seconds."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from . import __version__, golden_model
from .cache import cached_build, fingerprint
from .golden_model.params import Params


def exported_verilog(params: Params, part: str) -> str:
    def build(folder: Path) -> None:
        from .hdl.export import verilog

        (folder / "design.v").write_text(verilog(params, part), encoding="utf-8")

    key = fingerprint(repr(params), part, _source_fingerprint())
    return (cached_build("verilog", key, build) / "design.v").read_text(encoding="utf-8")


@cache
def _source_fingerprint() -> str:
    model = Path(golden_model.__file__).parent
    paths = sorted([*model.rglob("*.py"), *model.with_name("hdl").rglob("*.py")])
    return fingerprint(*(path.read_bytes() for path in paths), __version__, version("amaranth"))
