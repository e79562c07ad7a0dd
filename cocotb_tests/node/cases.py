"""The node's cases of traffic, faults and resets."""

from functools import partial

from ...golden_model.links import EPOCH_MASK, PATIENCE
from ...golden_model.node.clock import SECOND_NS, STEP_NS
from ...golden_model.node.queues import EVENT_BITS
from ...golden_model.node.registers import ADDRESS_BITS, WORD_BITS, WORD_MASK, Event, Kind
from ...hdl.node.time_of_day import DIVIDE_CYCLES
from ...hdl.node.timetable import CYCLE_NS, RESET_CYCLES
from ..kit.bench import CLOCK_PS
from .bench import COUNTERS, SETTLE_CYCLES, SLOW_CLOCK_PS, NodeBench
from .peers import Peers

_LARGEST_EVENT = (1 << EVENT_BITS) - 1


def _arrivals(bench: NodeBench) -> None:
    """An epoch's flows: about half of what the planes carry, mice among them."""
    params, random = bench.params, bench.random
    for _ in range(params.planes):
        size = random.randrange(random.choice((params.threshold_bytes + 1, 2 * params.slot_bytes)))
        bench.fill(random.randrange(params.tors), min(size, _LARGEST_EVENT))


async def traffic(bench: NodeBench, epochs: int) -> None:
    await bench.epochs(epochs, partial(_arrivals, bench))


def _lay_fibres(bench: NodeBench) -> None:
    longest = bench.params.propagation_ps // CLOCK_PS
    bench.fibre_cycles = [bench.random.randint(0, longest) for _ in bench.fibre_cycles]


def _longest_fibre(bench: NodeBench) -> int:
    """The cycles with which the last interval's headers only just count."""
    params, schedule, cycles = bench.params, bench.schedule, bench.cycles
    last_ns = (params.intervals - 1) * schedule.interval_ns + bench.values["lead_ns"]
    longest = (params.delay_epochs * schedule.epoch_ns - last_ns) // CYCLE_NS - cycles.output
    return longest + bench.shadow.times.strobe - cycles.receive


def _some(bench: NodeBench, share: int) -> int:
    """A share of the epochs asked for, but enough for a grant to be used."""
    return max(bench.job.setup.epochs // share, 4 * bench.params.delay_epochs)


async def registers(bench: NodeBench) -> None:
    """Every register's limits, bad addresses and part words, on a bus that dawdles."""
    host, random = bench.host, bench.random
    await bench.check_registers()
    host.dawdle(random)
    for each in host.map.values():
        first, last = each.allowed[0], each.allowed[-1]
        values = [first - 1, last + 1, random.getrandbits(WORD_BITS), random.choice(each.allowed)]
        if each.kind in (Kind.CONTROL, Kind.SETTING):
            values += [first | 1 << bit for bit in range(WORD_BITS)] + [last]
            values += [edge + random.randint(-40, 40) for edge in (first, last) for _ in range(8)]
            values += [random.getrandbits(each.bits) for _ in range(8)]
        for value in [*values, first]:
            if each.name != "enable" or value != 1:
                await host.run(host.write(each.address, value & WORD_MASK))
                await host.run(host.read(each.address + random.randrange(4)))
    seed = host.map["seed"].address
    await host.run(*(host.write(seed + first, WORD_MASK, 4 - first) for first in (1, 2, 3)))
    await host.run(*(host.write(seed, WORD_MASK, size) for size in (1, 2, 3)))
    strays = [seed ^ 1 << bit for bit in range(6, ADDRESS_BITS)] + list(range(0, 0x100, 4))
    strays = [each for each in strays if each not in {r.address for r in host.map.values()}]
    await host.run(*(op for each in strays for op in (host.write(each, 1), host.read(each))))
    await host.set(**{name: each.initial for name, each in host.map.items()})
    for _ in range(4):
        for name in COUNTERS:
            bench.preload_counter(name, random.getrandbits(WORD_BITS))
        await host.get(*COUNTERS)
    await bench.join()
    settings = [each for each in host.map.values() if each.kind is Kind.SETTING]
    await host.set(**{each.name: each.allowed[-1] for each in settings})


async def random_traffic(bench: NodeBench) -> None:
    """Over unequal fibres, a second's end and the epoch number's."""
    wraps_ns = (EPOCH_MASK + 1) * bench.schedule.epoch_ns
    seconds = next(s for s in range(1, 1 << 24) if s * SECOND_NS % wraps_ns < wraps_ns >> 11)
    epochs = bench.values["listen_epochs"] + 4
    joins_ns = epochs * bench.schedule.epoch_ns + (bench.shadow.sync_cycles + 60) * CYCLE_NS
    bench.time_ps = (seconds * SECOND_NS - joins_ns) * 1000
    bench.period_ps += 1
    _lay_fibres(bench)
    await bench.join()
    await traffic(bench, _some(bench, 8) + 4)


async def bad_headers(bench: NodeBench) -> None:
    for name in COUNTERS:
        bench.preload_counter(name, WORD_MASK >> bench.random.randrange(2))
    await bench.join()
    faults = dict.fromkeys(("lost", "damaged", "untimely", "malformed", "repeated", "ailing"), 0.15)
    bench.peers = Peers(unasked=0.05, **faults)  # type: ignore[arg-type]
    for _ in range(3):
        _lay_fibres(bench)
        await traffic(bench, _some(bench, 24))
        await bench.check_registers()
        for name in COUNTERS:
            bench.preload_counter(name, bench.random.getrandbits(WORD_BITS))
    bench.peers = Peers(repeated=0.8)
    await traffic(bench, 4 * bench.params.delay_epochs)


async def deadline(bench: NodeBench) -> None:
    """The last interval's headers come in each cycle around the last that counts."""
    params = bench.params
    await bench.join()
    longest = _longest_fibre(bench)
    for late in range(-1, params.planes + 2):
        bench.fibre_cycles = [longest + late] * params.planes
        await traffic(bench, 1)
    await traffic(bench, 2 * params.delay_epochs)
    if params.delay_epochs > 1:
        # Headers that are as early as can be, for each of the hold's bins.
        bench.peers = Peers(ahead=params.delay_epochs)
        for late in (1, params.planes):
            bench.fibre_cycles = [longest + late] * params.planes
            await traffic(bench, 3 * params.delay_epochs)


async def queue_events(bench: NodeBench) -> None:
    """Both streams at their full rate, often for one queue; then lengths out of range."""
    params, random = bench.params, bench.random
    await bench.join()
    bench.is_serving = False

    def flood() -> None:
        few = [*random.sample(range(1 << params.id_bits), 2), random.randrange(params.tors)]
        for _ in range(bench.schedule.epoch_ns // CYCLE_NS - len(bench.enqueue)):
            dst, size = random.choice(few), random.getrandbits(random.choice((11, 14, 16)))
            bench.fill(dst, size)
            if len(bench.dequeue) < 20 and random.random() < 0.4:
                bench.dequeue.send([(dst, size * random.choice((1, 1, 3)))])

    bench.dequeue.pause = 0.9
    await bench.epochs(_some(bench, 20), flood)
    await bench.check_registers()
    dst = (bench.values["tor_id"] + 1) % params.tors
    for source, events in ((bench.enqueue, 100), (bench.enqueue, 40), (bench.dequeue, 140)):
        bench.dequeue.pause = 0
        source.send([(dst, _LARGEST_EVENT)] * events)
        await bench.epochs(2)


async def grants_amid_events(bench: NodeBench) -> None:
    """Each grant holds up the queues' updates, so these come late, while events pour in."""
    params, random = bench.params, bench.random
    await bench.join()

    def flood() -> None:
        bench.enqueue.pause = random.choice((0, 0.4))
        earlier = random.randrange(SETTLE_CYCLES)
        bench.fibre_cycles = [max(0, _longest_fibre(bench) - earlier)] * params.planes
        for _ in range(bench.schedule.epoch_ns // CYCLE_NS - len(bench.enqueue)):
            bench.fill(random.randrange(params.tors), random.getrandbits(12))

    await bench.epochs(_some(bench, 1), flood)


async def failures(bench: NodeBench) -> None:
    """A cut receiver, a cut transmitter and a dead ToR, and their repair."""
    params, random = bench.params, bench.random
    await bench.join()
    round_trip = 2 * params.delay_epochs
    noticed = min(PATIENCE * params.planes // (params.tors - 1), 2 * PATIENCE) + round_trip + 2
    others = [tor for tor in range(params.tors) if tor != bench.values["tor_id"]]
    planes = random.sample(range(params.planes), params.planes)
    if params.tors > 2:
        dead = random.choice(others)
        bench.fill(dead, _LARGEST_EVENT)
        bench.peers = Peers(dead={dead})
        await traffic(bench, PATIENCE + params.delay_epochs + 3)
    for peers, epochs in (
        (Peers(cut_rx=set(planes[::2])), noticed),
        (Peers(cut_tx=set(planes[::2]), ailing=0.1), noticed + round_trip),
        (Peers(cut_rx=set(planes[1::2]), unheard=0.9), noticed),
        (Peers(cut_tx=set(planes[1::2])), noticed + round_trip),
        (Peers(), round_trip + 2),
        (Peers(cut_rx=set(planes[:1]), unheard=1), noticed + round_trip),
    ):
        bench.peers = peers
        for _ in range(epochs):
            _lay_fibres(bench)
            await traffic(bench, 1)
        await bench.check_registers()
    # A restart forgets it all.
    bench.peers, bench.steps = Peers(), True
    await bench.until_locked()
    await traffic(bench, round_trip + 1)


async def time_steps(bench: NodeBench) -> None:
    """Each kind of step silences the node, which comes back with its queues."""
    random, epoch_ns = bench.random, bench.schedule.epoch_ns
    await bench.join(irq_enable=Event.TIME_STEP)
    await traffic(bench, 3)
    for step_ns, is_flagged in (
        (0, True),
        (-CYCLE_NS - 2, False),
        (STEP_NS, False),
        (SECOND_NS, False),
        (SECOND_NS << random.randrange(1, 47), False),
        (-3 * epoch_ns // 2, True),
        (random.getrandbits(70), True),
    ):
        await bench.idle(random.randrange(epoch_ns // CYCLE_NS))
        bench.time_ps += 1000 * step_ns
        bench.steps = is_flagged
        await bench.until_locked()
        await traffic(bench, 2)
    await traffic(bench, bench.params.window // 2)


async def repeated_steps(bench: NodeBench) -> None:
    """A step comes in each cycle around the end of the search for the epoch."""
    await bench.join()
    cycles = bench.shadow.sync_cycles
    for gap in (*range(cycles - 6, cycles + 3), DIVIDE_CYCLES - 1, DIVIDE_CYCLES, 1, 2, 3):
        for wait in (gap, cycles + SETTLE_CYCLES):
            bench.steps = True
            await bench.idle(wait)
        await bench.host.get("synced")
    await bench.until_locked()


async def steps_amid_faults(bench: NodeBench) -> None:
    """A step comes in each cycle among untimely headers, and then around a missed epoch."""
    lead_cycles = bench.values["lead_ns"] // CYCLE_NS
    await bench.host.set(enable=1)
    for cycles in range(bench.cycles.interval):
        await bench.epochs(1)
        bench.send_untimely(bench.shadow.sync_cycles + 2 * lead_cycles)
        await bench.idle(SETTLE_CYCLES + cycles)
        bench.steps = True
        await bench.idle(SETTLE_CYCLES)
    await bench.check_registers()
    bench.period_ps = SLOW_CLOCK_PS
    miss = lead_cycles * CLOCK_PS // SLOW_CLOCK_PS - bench.shadow.times.close
    for cycles in range(miss - bench.cycles.silence - 3, miss):
        await bench.epochs(1)
        await bench.idle(cycles)
        bench.steps = True
        await bench.idle(SETTLE_CYCLES)
    bench.period_ps = CLOCK_PS


async def slow_clock(bench: NodeBench) -> None:
    """At the least lead the node misses its epoch, and at the longest it keeps up."""
    await bench.join()
    await traffic(bench, 1)
    await bench.until(lambda: bench.shadow.orders and bench.shadow.orders.cell.scheduled)
    bench.period_ps = SLOW_CLOCK_PS
    await bench.until(lambda: not bench.shadow.orders)
    bench.period_ps = CLOCK_PS
    await bench.until_locked()
    await bench.check_registers()
    await bench.host.set(enable=0)
    longest = {name: bench.host.map[name].allowed[-1] for name in ("lead_ns", "advance_ns")}
    await bench.join(**longest)
    await traffic(bench, 3)


async def wrong_time(bench: NodeBench) -> None:
    """A node that hears other epochs than its own does not join."""
    epochs = bench.host.map["listen_epochs"].allowed[0] + 1
    await bench.host.set(listen_epochs=epochs, advance_ns=bench.random.randrange(1000), enable=1)
    bench.peers = Peers(untimely=1)
    await traffic(bench, epochs + 3)
    await bench.check_registers()
    bench.peers = Peers()
    await bench.until_locked()
    await traffic(bench, bench.params.window)


async def _brief_reset(bench: NodeBench) -> None:
    await bench.reset(cycles=1)
    await bench.idle(SETTLE_CYCLES)


async def resets_on_the_bus(bench: NodeBench) -> None:
    """In each cycle of a read and of each write; then amid a flood of headers and errors."""
    host, random = bench.host, bench.random
    for each in host.map.values():
        for cycles in range(7 if each.kind in (Kind.CONTROL, Kind.SETTING) else 0):
            host.start(host.write(each.address, each.allowed[-1]), host.read(0))
            await bench.idle(cycles)
            await bench.reset(cycles=1)
            await host.get(each.name)
    for cycles in range(bench.cycles.interval):
        await host.set(irq_enable=Event.QUEUE_ERROR, enable=1)
        bench.period_ps = -CLOCK_PS
        await bench.idle(SETTLE_CYCLES)
        bench.dequeue.send([(0, 1)] * 100)
        for plane in 3 * list(range(bench.params.planes)):
            bench.fibres.send(plane, random.getrandbits(32), random.randrange(3))
        await bench.idle(bench.cycles.interval + cycles)
        bench.period_ps = CLOCK_PS
        await _brief_reset(bench)
        await host.get("received", "damaged", "queue_errors", "time_steps")
        await bench.reset(RESET_CYCLES)


async def resets_in_an_epoch(bench: NodeBench) -> None:
    """In each cycle around an interval's start and a slot's."""
    for cycles in range(bench.cycles.interval):
        await bench.join(cold_start=cycles % 2)
        bench.peers = Peers(untimely=0.3)
        await traffic(bench, cycles % 3)
        await bench.until(lambda: bench.shadow.begins_cell)
        await bench.idle(bench.schedule.interval_ns // CYCLE_NS - cycles)
        await _brief_reset(bench)
        await bench.host.get("joins", "missed_epochs", "received", "rx_down")
        bench.peers = Peers()
        await bench.reset(RESET_CYCLES)
    await bench.join()
    await traffic(bench, 2)


async def every_address(bench: NodeBench) -> None:
    """Writes to addresses that have no register; then many values of the settings with limits."""
    host, random = bench.host, bench.random
    known = {each.address for each in host.map.values()}
    strays = [address for address in range(0, 1 << ADDRESS_BITS, 4) if address not in known]
    await host.run(*(host.write(address, 1) for address in strays[:256] + strays[256::7]))
    for name in ("advance_ns", "lead_ns", "cold_start"):
        each = host.map[name]
        values = [each.allowed[-1] + step for step in range(-8, 9)]
        values += [random.getrandbits(each.bits) for _ in range(64)]
        values += [1 << random.randrange(WORD_BITS) | 1 << bit for bit in range(WORD_BITS)]
        await host.run(*(host.write(each.address, value & WORD_MASK) for value in values))


async def restart_with_ports_down(bench: NodeBench) -> None:
    """They count as working at once. Then a reset comes in a slot in which a peer is heard."""
    params = bench.params
    await bench.join(force_down=1 << params.planes - 1)
    bench.peers = Peers(cut_rx={0}, unheard=1)
    noticed = min(PATIENCE * params.planes // (params.tors - 1), 2 * PATIENCE)
    await bench.epochs(noticed + 4 * params.delay_epochs + 2)
    bench.peers, bench.steps = Peers(), True
    await bench.idle(SETTLE_CYCLES)
    await bench.host.get("rx_down", "tx_down")
    await bench.host.set(force_down=0)
    await bench.until(lambda: bench.shadow.orders and bench.shadow.orders.hear)
    bench.enqueue.send([(0, 1)] * 100)
    await bench.idle(SETTLE_CYCLES)
    await _brief_reset(bench)
    await bench.host.get("events")
    await bench.join(force_down=1)
    await traffic(bench, params.window)
    await bench.reset(RESET_CYCLES)
    await bench.host.get("events")


CASES = (
    registers,
    random_traffic,
    bad_headers,
    deadline,
    queue_events,
    grants_amid_events,
    failures,
    time_steps,
    repeated_steps,
    steps_amid_faults,
    slow_clock,
    wrong_time,
    resets_on_the_bus,
    resets_in_an_epoch,
    every_address,
    restart_with_ports_down,
)
