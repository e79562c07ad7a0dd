"""The reference ToR's cases. `TorBench.finish` checks the counters after each."""

from statistics import mean

import cocotb
from cocotb.triggers import ClockCycles
from cocotbext.axi import AxiStreamFrame

from ...golden_model.links import PATIENCE
from ...hdl.tor.layouts import LINK, WORD_BITS
from ...hdl.tor.params import WORD_BYTES
from .bench import TorBench
from .faults import Tap
from .prediction import predicted_ns

SHORTEST, LONGEST = 64, 9000


def _longest(bench: TorBench) -> int:
    return min(LONGEST, bench.design.ring_bytes - WORD_BYTES)


def _size(bench: TorBench) -> int:
    """As many are up to 760 B as above it."""
    return round(SHORTEST * (_longest(bench) / SHORTEST) ** bench.random.random())


async def _traffic(bench: TorBench, epochs: int, load: float = 0.3) -> None:
    """Frames arrive at random, at `load` times what the planes carry."""
    design, random = bench.design, bench.random
    mean_bytes = mean(_size(bench) for _ in range(100))
    frames = load * design.tors * design.planes * design.slot_bytes / mean_bytes
    end = bench.result.cycles + epochs * bench.epoch_cycles
    while bench.result.cycles < end:
        bench.send(*random.choice(bench.pairs), _size(bench))
        await bench.idle(1 + int(random.expovariate(frames / bench.epoch_cycles)))


def _some(bench: TorBench) -> int:
    return max(4, bench.job.setup.epochs // 10)


async def frames(bench: TorBench) -> None:
    """The shortest and longest frames and each last word's length; then pauses at both ends."""
    for extra in range(WORD_BYTES):
        bench.send(*bench.random.choice(bench.pairs), SHORTEST + extra)
    for src, dst in bench.pairs[:: bench.design.tors]:
        bench.send(src, dst, _longest(bench))
    bench.dawdle(bench.senders, 0.2)
    bench.dawdle(bench.receivers, 0.4)
    await _traffic(bench, _some(bench))


async def full_rings(bench: TorBench) -> None:
    """All send to a ToR that takes nothing, until they are held back. Nothing may be lost."""
    design, senders = bench.design, bench.senders[1:]
    bench.receivers[0].pause = True
    for src in range(1, design.tors):
        # The first frame waits at the port, and any other would overwrite it.
        total = len(bench.send(src, 0, _longest(bench)).data)
        while total < 3 * design.ring_bytes // 2:
            total += len(bench.send(src, 0, _size(bench)).data)
    await bench.epochs(
        4 * design.delay_epochs
        + design.tors * design.ring_bytes // design.slot_bytes // design.planes
    )
    bench.cover([("a full ring holds its sender back", not any(each.idle() for each in senders))])
    bench.receivers[0].pause = False


async def busy_node(bench: TorBench) -> None:
    """The host reads queues all the time. Each read takes a cycle, in which a dequeue must wait."""

    async def read_queues() -> None:
        while any(bench.awaited.values()):
            await bench.write(0, queue_id=bench.random.randrange(bench.design.tors))
            await ClockCycles(bench.dut.clk, bench.random.randint(1, 2))

    for dst in range(1, bench.design.tors):
        bench.send(0, dst, _longest(bench))
    reading = cocotb.start_soon(read_queues())
    await bench.drain()
    await reading


async def refused_frames(bench: TorBench) -> None:
    """A frame may have one byte, or fill a ring. A longer one is refused, as is one for no peer."""
    design = bench.design
    most = design.ring_bytes - WORD_BYTES
    refused = [(1, most + 1), (0, SHORTEST), ((1 << design.id_bits) - 1, SHORTEST)]
    for dst, size in refused[: 2 if design.tors.bit_count() == 1 else 3]:
        bench.send(0, 1, 1)
        bench.senders[0].send_nowait(AxiStreamFrame(bytes(size), tdest=dst))
        bench.expected[0, "refused_frames"] += 1
    bench.send(0, 1, most)
    bench.cover([("a frame is refused", True)])


async def _recover(bench: TorBench) -> None:
    """Each pair sends a frame more, whose trailer tells how many before it are lost."""
    await bench.epochs(1)
    for pair in bench.pairs:
        bench.send(*pair, SHORTEST)
    await bench.drain()
    spared = sum(frame.may_be_lost for frame in bench.frames if frame.out_ns)
    bench.expect("the count of frames that come out though a fault touched them", spared, 0)


def _tap(bench: TorBench) -> Tap:
    """On a link that carries piggybacks in most epochs, with a queue behind it."""
    tap = Tap(bench, 0, 0)
    cocotb.start_soon(tap.follow())
    for dst in range(1, bench.design.tors):
        bench.send(0, dst, _longest(bench))
    return tap


async def damaged_cells(bench: TorBench) -> None:
    """A bit flips in some words of one link: first in the data, and then in any line."""
    random, tap = bench.random, _tap(bench)
    for bits in (WORD_BITS + 1, LINK.size):
        tap.noise = lambda bits=bits: (random.random() < 0.02) << random.randrange(bits)  # type: ignore[misc]
        await _traffic(bench, _some(bench))
        tap.noise = lambda: 0
        await _recover(bench)
        for tor in range(bench.design.tors):
            found, hit = bench.port(tor, "damaged_cells"), bench.expected[tor, "damaged_cells"]
            # A flip of a cell's first or last mark can make two of it.
            bench.expect(
                f"damaged_cells of ToR {tor}",
                min(found, hit) if bits > WORD_BITS + 1 else found,
                hit,
            )
    bench.unchecked.add("damaged_cells")


async def cut_link(bench: TorBench) -> None:
    """The nodes find it, and from then on nothing is lost. After its repair, it is used again."""
    design, tap = bench.design, _tap(bench)
    await _traffic(bench, 3 * design.delay_epochs)
    tap.is_cut = True
    for _ in range(PATIENCE * design.planes + 8 * design.delay_epochs):
        await _traffic(bench, 1, load=0.1)
        if await bench.read(0, "tx_down"):
            break
    bench.expect("tx_down of ToR 0", await bench.read(0, "tx_down"), 1)
    await bench.epochs(2 * design.delay_epochs)
    if design.rotates and design.planes > 1:
        touched = sum(frame.may_be_lost for frame in bench.frames)
        await _traffic(bench, _some(bench), load=0.1)
        await _recover(bench)
        more = sum(frame.may_be_lost for frame in bench.frames) - touched
        bench.expect("the count of frames lost on a link that is known to be cut", more, 0)
    tap.is_cut = False
    for _ in range(PATIENCE + 4 * design.delay_epochs):
        await _traffic(bench, 1, load=0.1)
        if not await bench.read(0, "tx_down"):
            break
    bench.expect("tx_down of ToR 0", await bench.read(0, "tx_down"), 0)
    await _recover(bench)


async def restart(bench: TorBench) -> None:
    """A ToR falls silent within a cell, for so long that what it relays comes too late."""
    design = bench.design
    bench.send(1, 0, _longest(bench))
    await _traffic(bench, 2 * design.delay_epochs + 2)
    await bench.write(1, enable=0)
    await _traffic(bench, 2 * design.patience_epochs, load=0.1)
    for frame in bench.frames:
        frame.may_be_lost = design.relay or frame.src == 1
    await bench.write(1, enable=1)
    await bench.until(lambda: bench.port(1, "locked"))
    bench.unchecked |= {"damaged_cells", "lost_words"}
    for pair in bench.pairs:
        bench.send(*pair, SHORTEST)
    if design.relay and design.tors > 2:
        await _expect_first_hops(bench, 1)


async def _expect_first_hops(bench: TorBench, tor: int) -> None:
    """A ToR that has joined again trusts its relays once they say that they hold nothing."""
    await bench.drain()
    await bench.epochs(2 * bench.design.delay_epochs + 1)
    taps = [Tap(bench, tor, plane) for plane in range(bench.design.planes)]
    for tap in taps:
        cocotb.start_soon(tap.follow())
    for _ in range(3):
        bench.send(tor, 0, _longest(bench))
    await bench.drain()
    bench.expect(f"whether ToR {tor} relays again", any(tap.first_hops for tap in taps), True)


async def predicted(bench: TorBench) -> None:
    """The simulator gets the same frames as flows, and must say when each is delivered."""
    await _traffic(bench, 2 * _some(bench))
    await bench.drain()
    epoch_ns, errors = bench.design.epoch_ps / 1000, []
    free_ns = [0.0] * bench.design.tors
    times = sorted(zip(bench.frames, predicted_ns(bench), strict=True), key=lambda t: t[0].out_ns)
    for frame, due_ns in times:
        # The simulator has no port out of the ToR, at which a frame may wait for another.
        late_ns = frame.out_ns - due_ns
        errors.append(min(late_ns, frame.out_ns - max(due_ns, free_ns[frame.dst])) / epoch_ns)
        free_ns[frame.dst] = frame.end_ns
    within = sum(abs(error) <= 1 for error in errors)
    bench.result.notes.append(
        f"the simulator predicts {within} of {len(errors)} frames to within an epoch; they come "
        f"{min(errors):+.2f} to {max(errors):+.2f} epochs late, and {mean(errors):+.2f} on average"
    )
    # With relays the simulator packs cells tighter, and one other draw changes all that follow.
    least = len(errors) * 3 // 4 if bench.design.relay else len(errors)
    if within < least:
        raise bench.mismatch(bench.result.notes[-1])


CASES = (frames, full_rings, busy_node, refused_frames, damaged_cells, cut_link, restart, predicted)
