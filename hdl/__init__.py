"""Amaranth components of one ToR's scheduler, and their Verilog export."""

from .export import verilog
from .grant import GrantLogic
from .sampler import Sampler
from .scheduler import Scheduler
from .timetable import cycle_counts

__all__ = ["GrantLogic", "Sampler", "Scheduler", "cycle_counts", "verilog"]
