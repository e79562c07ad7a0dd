"""The node's cases for its clock crossings, which all lead from a link to `clk`."""

from ...hdl.node.timetable import HEADER_GAP_CYCLES
from .bench import NodeBench
from .peers import Peers


async def link_clocks(bench: NodeBench) -> None:
    """A header is at its port only for its own link's edge, and never for one of `clk`."""
    bench.fibres.is_offbeat = True
    await bench.join()
    bench.peers = Peers(damaged=0.2)
    await bench.epochs(3 * bench.params.delay_epochs)


async def close_headers(bench: NodeBench) -> None:
    """Two come on each link as close together as they may, at each distance from its turn."""
    planes, random = bench.params.planes, bench.random
    bench.fibres.gap_cycles = HEADER_GAP_CYCLES
    for phase in range(planes):
        await bench.idle((phase - bench.age) % planes)
        for plane in range(planes):
            intact = bench.header(random.getrandbits(8))
            for word in random.sample((intact, intact ^ 1), 2):
                bench.fibres.send(plane, word)
        await bench.idle(bench.cycles.interval + bench.cycles.receive)
        await bench.host.get("received", "damaged")


CASES = (link_clocks, close_headers)
