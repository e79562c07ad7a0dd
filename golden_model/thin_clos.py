"""Thin-clos: small gratings. Plane p of a ToR in group g reaches only group g + p."""

from typing import Any

ANY_PLANE = False


def group_size(tors: int, planes: int) -> int:
    """Where the planes do not divide the ToRs, the last groups are short or empty."""
    return -(-tors // planes)


def intervals(tors: int, planes: int) -> int:
    return group_size(tors, planes)


def link(tors: int, planes: int, src: Any, dst: Any) -> tuple[Any, Any]:
    size = group_size(tors, planes)
    return (dst - src) % size, (dst // size - src // size) % planes


def reach(tors: int, planes: int, src: int, plane: int) -> range:
    size = group_size(tors, planes)
    first = (src // size + plane) % planes * size
    return range(min(first, tors), min(first + size, tors))
