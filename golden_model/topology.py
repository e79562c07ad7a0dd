"""The topologies. Each is a module like `parallel`, and all else works from its tables."""

from functools import lru_cache
from itertools import product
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

    def link(self, src: Any, dst: Any) -> tuple[Any, Any]:
        """The same for one pair, or for arrays of them."""
        return self.topology.link(self.tors, self.planes, src, dst)

    def predefined_peers(self) -> "Ints":
        """[interval, src, plane before rotation] Whom each port meets, or NOBODY."""
        import numpy as np

        from .arrays import nobody

        peers = nobody(self.topology.intervals(self.tors, self.planes), self.tors, self.planes)
        interval, plane = self.links()
        src, dst = np.nonzero(~np.eye(self.tors, dtype=bool))
        peers[interval[src, dst], src, plane[src, dst]] = dst
        return peers

    def predefined_order(self, src: int) -> list[int]:
        """The other ToRs as `src` meets them: by interval and then by plane before rotation."""
        others = (dst for dst in range(self.tors) if dst != src)
        return sorted(others, key=lambda dst: self.link(src, dst))

    @lru_cache(maxsize=4)  # noqa: B019
    def reach(self) -> "Ints":
        """[src, plane] The first ToR that the port can send to, and the one after the last."""
        import numpy as np

        ports = product(range(self.tors), range(self.planes))
        spans = (self.topology.reach(self.tors, self.planes, *port) for port in ports)
        bounds = np.array([(span.start, span.stop) for span in spans], np.int16)
        bounds.flags.writeable = False
        return bounds.reshape(self.tors, self.planes, 2)
