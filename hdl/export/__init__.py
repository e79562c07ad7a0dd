"""The components as Verilog, and the files that go with it."""

from .integration import exported_files
from .module import verilog
from .parts import PARTS, find_part, module_name

__all__ = ["PARTS", "exported_files", "find_part", "module_name", "verilog"]
