"""Who meets whom in the predefined phase."""


def predefined_peer(tors: int, planes: int, src: int, interval: int, plane: int) -> int:
    """The ToR that `src` sends to. It is `src` itself on the last interval's spare ports."""
    shift = interval * planes + plane + 1
    if shift >= tors:
        return src
    return src + shift - tors if src + shift >= tors else src + shift


def predefined_link(tors: int, planes: int, src: int, dst: int) -> tuple[int, int]:
    """The interval and the plane in which `src` meets `dst`."""
    return divmod((dst - src - 1) % tors, planes)
