"""The exported nodes, and what the self-test puts around them: time, buffers and optics."""

from itertools import combinations
from types import SimpleNamespace
from typing import Any

from amaranth import Array, Cat, ClockSignal, Instance, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib.crc.catalog import CRC32_ETHERNET
from amaranth.lib.wiring import In

from ...golden_model.node.clock import SECOND_NS
from ...hdl.export import PARTS, module_name
from ...hdl.export.interfaces import outline
from ...hdl.node.time_of_day import TIME_OF_DAY
from ...hdl.node.timetable import CYCLE_NS
from ...hdl.pipeline import flag, lowest_set_bit, merge, register, wire
from . import plan
from .plan import PARAMS


def add_nodes(m: Module) -> list[Any]:
    """Each has the Verilog's ports as attributes."""
    outside, nodes = outline(PARAMS, PARTS["node"]), []
    for tor in range(PARAMS.tors):
        ports = {port.name: Signal(port.bits, name=f"{port.name}_{tor}") for port in outside.ports}
        m.submodules[f"node_{tor}"] = Instance(
            module_name("node"),
            ("i", "rst", ResetSignal()),
            *(("i", clock.port, ClockSignal()) for clock in outside.clocks),
            *(("i" if p.flow == In else "o", p.name, ports[p.name]) for p in outside.ports),
        )
        nodes.append(SimpleNamespace(**ports))
    return nodes


def add_time(m: Module, nodes: list[Any], runs: Value) -> None:
    """Each cycle counts as one of the node's own clock, so the network runs in slow motion."""
    time = Signal(TIME_OF_DAY, init={"ns": plan.START_NS})
    with m.If(runs & (time.ns == SECOND_NS - CYCLE_NS)):
        m.d.sync += time.ns.eq(0), time.seconds.eq(time.seconds + 1)
    with m.Elif(runs):
        m.d.sync += time.ns.eq(time.ns + CYCLE_NS)
    m.d.comb += [node.ptp_ts_tod.eq(time) for node in nodes]


def _opens_slots(node: Any) -> Value:
    return node.cell_start & node.scheduled & (node.slot == 0)


def add_buffer(m: Module, tor: int, node: Any, working: Value) -> None:
    """Queues of bytes and their traffic. What would go out on a plane not `working` stays."""
    lengths = Array(Signal(plan.FULL_BITS + 1, name=f"voq_{tor}_{d}") for d in range(PARAMS.tors))
    waiting = Signal(PARAMS.planes, name=f"waiting_{tor}")
    turn = lowest_set_bit(waiting)
    queues = [node.serve_queue.word_select(p, PARAMS.id_bits) for p in range(PARAMS.planes)]
    served = wire(m, f"served_{tor}", merge(turn, queues))
    length = wire(m, f"length_{tor}", Value.cast(lengths[served]))
    random = Signal(32, init=plan.first_random(tor), name=f"random_{tor}")
    dst, size = (wire(m, f"flow_{tor}", value) for value in plan.flow(random))
    arrives = Signal(name=f"arrives_{tor}")
    m.d.comb += [
        node.s_axis_dequeue_tvalid.eq(waiting.any()),
        node.s_axis_dequeue_tdest.eq(served),
        node.s_axis_dequeue_tdata.eq(Mux(length < node.serve_bytes, length, node.serve_bytes)),
        node.s_axis_enqueue_tvalid.eq(arrives),
        node.s_axis_enqueue_tdest.eq(dst),
        node.s_axis_enqueue_tdata.eq(Mux((dst == tor) | lengths[dst][plan.FULL_BITS], 0, size)),
    ]
    with m.If(waiting.any() & node.s_axis_dequeue_tready):
        m.d.sync += lengths[served].eq(length - node.s_axis_dequeue_tdata)
        m.d.sync += waiting.eq(waiting & ~turn)
    with m.If(arrives & node.s_axis_enqueue_tready):
        m.d.sync += lengths[dst].eq(lengths[dst] + node.s_axis_enqueue_tdata), arrives.eq(0)
    with m.If(node.cell_start):
        m.d.sync += waiting.eq(node.serve_valid & working)
    with m.If(_opens_slots(node)):
        m.d.sync += random.eq(plan.next_random(random)), arrives.eq(1)


def add_optics(m: Module, nodes: list[Any], working: list[Value], stuck: Value) -> Value:
    """Light goes where its laser is tuned to. Returns whether two lasers share a port.

    While `stuck`, node 1's lasers stay on ToR 0.
    """
    collisions = []
    for plane in range(PARAMS.planes):
        tuned = [node.tune_tor.word_select(plane, PARAMS.id_bits) for node in nodes]
        tuned[1] = Mux(stuck, 0, tuned[1])
        lit = [node.tune_valid[plane] & up[plane] for node, up in zip(nodes, working, strict=True)]
        for a, b in combinations(range(PARAMS.tors), 2):
            collisions.append(lit[a] & lit[b] & (tuned[a] == tuned[b]))
        sends = [getattr(node, f"m_axis_tx{plane}_tvalid") for node in nodes]
        headers = [getattr(node, f"m_axis_tx{plane}_tdata") for node in nodes]
        for dst, node in enumerate(nodes):
            hits = Cat(sends[src] & lit[src] & (tuned[src] == dst) for src in range(PARAMS.tors))
            name, fibre_cycles = f"fibre_{dst}_{plane}", 1 + 2 * dst + plane
            m.d.comb += [
                getattr(node, f"s_axis_rx{plane}_tvalid").eq(
                    flag(m, f"{name}_valid", hits.any(), cycles=fibre_cycles)
                ),
                getattr(node, f"s_axis_rx{plane}_tdata").eq(
                    register(m, name, merge(hits, headers), enable=hits.any())
                ),
            ]
    return flag(m, "collides", Cat(collisions).any())


def add_digest(m: Module, nodes: list[Any]) -> tuple[Value, Value]:
    """The count of epochs, and the CRC of the first matchings."""
    matching = Cat(Cat(node.tune_tor, node.tune_valid) for node in nodes)
    m.submodules.digest = crc = CRC32_ETHERNET(data_width=len(matching)).create()
    epochs, is_done = Signal(32), Signal()
    m.d.comb += crc.data.eq(matching), crc.valid.eq(_opens_slots(nodes[0]) & ~is_done)
    with m.If(_opens_slots(nodes[0])):
        m.d.sync += epochs.eq(epochs + 1), is_done.eq(is_done | (epochs == plan.DIGEST_EPOCHS - 1))
    return epochs, crc.crc
