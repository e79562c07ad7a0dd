"""The parallel network: each plane is one grating with a port for every ToR."""

from typing import Any

ANY_PLANE = True
"""Every plane joins every pair. So messages can rotate, and all planes draw from all queues."""


def intervals(tors: int, planes: int) -> int:
    return -(-(tors - 1) // planes)


def link(tors: int, planes: int, src: Any, dst: Any) -> tuple[Any, Any]:
    """The interval in which `src` meets `dst`, and the plane before rotation. Takes arrays too."""
    return divmod((dst - src - 1) % tors, planes)


def reach(tors: int, planes: int, src: int, plane: int) -> range:
    """The ToRs that `src` can send to on `plane`, which may include itself."""
    return range(tors)
