"""The topologies. Each is a module like `parallel`, and all else works from its tables."""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from . import parallel, thin_clos

if TYPE_CHECKING:
    from .arrays import Ints


class Topology(Protocol):
    ANY_PLANE: bool

    def intervals(self, tors: int, planes: int) -> int: ...

    def link(self, tors: int, planes: int, src: Any, dst: Any) -> tuple[Any, Any]: ...

    def reach(self, tors: int, planes: int, src: int, plane: int) -> range: ...


TOPOLOGIES: dict[str, Topology] = {"parallel": parallel, "thin-clos": thin_clos}


class Wiring(NamedTuple):
    """A topology at one size. NumPy is imported late, so that `--help` need not wait for it."""

    topology: Topology
    tors: int
    planes: int

    def links(self) -> "tuple[Ints, Ints]":
        """[src, dst] The interval in which they meet, and the plane before rotation."""
        import numpy as np

        ids = np.arange(self.tors, dtype=np.int16)
        return self.topology.link(self.tors, self.planes, ids[:, None], ids[None, :])

    def link(self, src: int, dst: int) -> tuple[int, int]:
        return self.topology.link(self.tors, self.planes, src, dst)

    def predefined_order(self, src: int) -> list[int]:
        """The other ToRs, by interval and then by plane before rotation."""
        others = (dst for dst in range(self.tors) if dst != src)
        return sorted(others, key=lambda dst: self.link(src, dst))

    def reach(self, ids: range) -> "Ints":
        """[src, plane] The first ToR that the port can send to, and the one after the last."""
        import numpy as np

        tors, planes = self.tors, self.planes
        spans = (self.topology.reach(tors, planes, src, p) for src in ids for p in range(planes))
        bounds = [(span.start, span.stop) for span in spans]
        return np.array(bounds, np.int16).reshape(len(ids), planes, 2)
