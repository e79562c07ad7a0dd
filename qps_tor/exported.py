"""The exported Verilog, cached by the content of its sources, since an export takes seconds."""

from importlib.metadata import version
from pathlib import Path

from . import __version__
from .cache import cached_build, fingerprint
from .golden_model.params import Params
from .sim.fingerprint import hardware_fingerprint, kernel_fingerprint


def exported_verilog(params: Params, part: str) -> str:
    def build(folder: Path) -> None:
        from .hdl.export import verilog

        (folder / "design.v").write_text(verilog(params, part), encoding="utf-8")

    code = hardware_fingerprint(), kernel_fingerprint(), __version__, version("amaranth")
    key = fingerprint(repr(params), part, *code)
    return (cached_build("verilog", key, build) / "design.v").read_text(encoding="utf-8")
