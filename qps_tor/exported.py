"""The exported Verilog, cached by the content of its sources, since an export takes seconds."""

from importlib.metadata import version
from pathlib import Path

from . import golden_model, hdl
from .cache import cached_build, fingerprint
from .golden_model.params import Params


def exported_verilog(params: Params, part: str) -> str:
    def build(folder: Path) -> None:
        from .hdl.export import verilog

        (folder / "design.v").write_text(verilog(params, part), encoding="utf-8")

    folders = [Path(package.__path__[0]) for package in (hdl, golden_model)]
    sources = [file.read_bytes() for folder in folders for file in sorted(folder.glob("*.py"))]
    key = fingerprint(repr(params), part, version("amaranth"), *sources)
    return (cached_build("verilog", key, build) / "design.v").read_text(encoding="utf-8")
