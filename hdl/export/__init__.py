"""The components as Verilog, and the files that go with it."""

from .module import PARTS, module_name, ports, verilog

__all__ = ["PARTS", "module_name", "ports", "verilog"]
