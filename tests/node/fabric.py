"""RTL nodes, each in its own clock, joined by gratings. It knows only what their ports show.

Times are in femtoseconds, so that clocks can be 100 ppm apart.
"""

import heapq
from collections import defaultdict, deque
from itertools import count, cycle
from random import Random

from verilated import Verilated

from qps_tor.exported import exported_verilog
from qps_tor.golden_model.node.clock import time_of_day
from qps_tor.golden_model.node.header import header_bytes
from qps_tor.golden_model.node.registers import register_map
from qps_tor.hdl.node.timetable import least_lead_ns, limits

NS = 10**6
LAG_CYCLES = 12
"""Of `cell_start`, as the bring-up in docs/node.md has it."""
LARGEST_EVENT = 2**24 - 1


class Collision(AssertionError):
    pass


class Switch:
    """A node with its clock, fibre, packet buffer and host."""

    def __init__(self, fabric, tor, mhz):
        params, random = fabric.params, fabric.random
        self.fabric, self.tor, self.mhz = fabric, tor, mhz
        self.rtl = Verilated(fabric.verilog, "qps_tor_node")
        self.period = 1000 * NS * (20_000 + (-1) ** tor) // (20_000 * mhz)
        self.offset = (-1) ** (tor // 2) * fabric.spare_guard * 48 // 100
        longest_ns = params.propagation_ps // 2000
        self.fibre_ns = (0, longest_ns)[tor] if tor < 2 else random.randint(0, longest_ns)
        self.voq_bytes = [0] * params.tors
        self.cut_tx, self.cut_rx = set(), set()
        self.matchings = {}
        """[epoch] Per plane whom it sent to, and whom it expected."""
        self.on_epoch = None
        self._events = {"enqueue": deque(), "dequeue": deque()}
        self._bus = deque()
        self._tuning, self._lit_until = 0, 0
        self.rtl["rst"] = 1

    def change_queue(self, dst, by_bytes):
        self.voq_bytes[dst] += by_bytes
        self._announce(dst, by_bytes)

    def _announce(self, dst, by_bytes):
        for done in range(0, abs(by_bytes), LARGEST_EVENT):
            event = dst, min(abs(by_bytes) - done, LARGEST_EVENT)
            self._events["enqueue" if by_bytes > 0 else "dequeue"].append(event)

    def reset(self):
        """The buffer keeps its packets, and tells the node of them again."""
        self.rtl["rst"] = 1
        for events in self._events.values():
            events.clear()
        for dst, size in enumerate(self.voq_bytes):
            self._announce(dst, size)

    def step_time(self, by_ns):
        self.offset += by_ns * NS
        self.rtl["ptp_ts_step"] = 1

    def set_up(self, **settings):
        advance_ns = self.fibre_ns + round(LAG_CYCLES * 1000 / self.mhz)
        lead_ns = least_lead_ns(self.fabric.params, self.mhz)
        usual = {"tor_id": self.tor, "seed": 1, "advance_ns": advance_ns, "lead_ns": lead_ns}
        self.write(**usual | settings)

    def write(self, **values):
        self._bus.extend(self._write(name, value) for name, value in values.items())

    def read(self, name):
        found = []
        self._bus.append(self._read(name, found))
        self.fabric.run_until(lambda: found)
        return found[0]

    def _write(self, name, value):
        rtl = self.rtl
        rtl["s_axil_awaddr"], rtl["s_axil_wdata"] = self.fabric.addresses[name], value
        rtl["s_axil_wstrb"], rtl["s_axil_bready"] = 0b1111, 1
        yield from self._transact(("s_axil_awvalid", "s_axil_wvalid"), "s_axil_awready", "b")

    def _read(self, name, found):
        self.rtl["s_axil_araddr"], self.rtl["s_axil_rready"] = self.fabric.addresses[name], 1
        yield from self._transact(("s_axil_arvalid",), "s_axil_arready", "r")
        found.append(self.rtl["s_axil_rdata"])

    def _transact(self, valids, ready, response):
        rtl = self.rtl
        for valid in valids:
            rtl[valid] = 1
        while not rtl[ready]:
            yield True
        yield True
        for valid in valids:
            rtl[valid] = 0
        while not rtl[f"s_axil_{response}valid"]:
            yield True
        assert rtl[f"s_axil_{response}resp"] == 0

    def tick(self):
        rtl, fabric = self.rtl, self.fabric
        # The cycle that ends now shows the time at which it began.
        rtl["ptp_ts_tod"] = time_of_day((fabric.now - self.period + self.offset) // NS)
        if not rtl["rst"]:
            if self._bus and not next(self._bus[0], False):
                self._bus.popleft()
            self._offer_event()
        rtl.pulse("clk")
        rtl["rst"] = rtl["ptp_ts_step"] = 0
        rtl["s_axis_enqueue_tvalid"] = rtl["s_axis_dequeue_tvalid"] = 0
        if rtl["tune_tor"] != self._tuning and rtl["locked"]:
            assert fabric.now >= self._lit_until, f"ToR {self.tor} retunes within a cell"
            self._tuning = rtl["tune_tor"]
        if rtl["cell_start"]:
            self._begin_cell()
        fabric.at(fabric.now + self.period, self.tick)

    def _offer_event(self):
        for name, events in self._events.items():
            if events and self.rtl["s_axis_dequeue_tready"]:
                dst, size = events.popleft()
                self.rtl[f"s_axis_{name}_tdest"], self.rtl[f"s_axis_{name}_tdata"] = dst, size
                self.rtl[f"s_axis_{name}_tvalid"] = 1
                return

    def _peers(self, name):
        bits, valid, tors = (
            self.fabric.params.id_bits,
            self.rtl[f"{name}_valid"],
            self.rtl[f"{name}_tor"],
        )
        planes = range(self.fabric.params.planes)
        return [
            tors >> plane * bits & (1 << bits) - 1 if valid >> plane & 1 else -1 for plane in planes
        ]

    def _begin_cell(self):
        rtl, fabric, params = self.rtl, self.fabric, self.fabric.params
        scheduled, tuned = rtl["scheduled"], self._peers("tune")
        is_first = rtl["slot"] == rtl["interval"] == 0
        if is_first and scheduled:
            self.matchings[rtl["epoch"]] = tuned, self._peers("hear")
        if is_first and not scheduled and self.on_epoch:
            self.on_epoch(self, rtl["epoch"])
        guard_ps = params.guard_ps * (is_first or not scheduled)
        length_ps = params.slot_ps if scheduled else params.interval_ps
        start = fabric.now - self.period + guard_ps * 1000
        self._lit_until = fabric.now - self.period + length_ps * 1000
        for plane, dst in enumerate(tuned):
            if dst < 0 or plane in self.cut_tx:
                continue
            delay = self.fibre_ns * NS
            peer = fabric.shine(self.tor, plane, dst, start + delay, self._lit_until + delay)
            if plane in peer.cut_rx:
                continue
            if rtl[f"m_axis_tx{plane}_tvalid"]:
                word = fabric.disturb(rtl[f"m_axis_tx{plane}_tdata"])
                fabric.at(start + delay + peer.fibre_ns * NS, peer.hear, plane, word)
            if rtl["serve_valid"] >> plane & 1 and fabric.carries_data:
                queue = rtl["serve_queue"] >> plane * params.id_bits & (1 << params.id_bits) - 1
                assert queue == dst
                size = min(self.voq_bytes[dst], rtl["serve_bytes"])
                fabric.delivered_bytes[bool(scheduled)] += size
                self.change_queue(dst, -size)

    def hear(self, plane, word):
        """The link's clock has an edge when the header comes, whatever the node's clock does."""
        self.rtl[f"s_axis_rx{plane}_tdata"], self.rtl[f"s_axis_rx{plane}_tvalid"] = word, 1
        self.rtl.pulse(f"rx{plane}_clk")


class Fabric:
    def __init__(self, params, start_ns, clocks_mhz):
        """The ToRs take the clocks in turn."""
        self.params, self.random = params, Random(1)
        self.verilog = exported_verilog(params, "node")
        self.addresses = {each.name: each.address for each in register_map(params, limits(params))}
        self.now = start_ns * NS
        self.bit_error_rate, self.damaged_headers = 0, 0
        self.carries_data = True
        self.delivered_bytes = [0, 0]
        """By piggyback, and in slots."""
        self._agenda, self._order = [], count()
        self._light = defaultdict(lambda: deque(maxlen=64))
        self._reach = params.wiring.reach().tolist()
        # A tick is up to a cycle late, and unlike clocks round their advances differently.
        self.spare_guard = params.guard_ps * 1000 - 1000 * NS // min(clocks_mhz)
        self.spare_guard -= NS * (len(clocks_mhz) > 1)
        tors = zip(range(params.tors), cycle(clocks_mhz))
        self.switches = [Switch(self, tor, mhz) for tor, mhz in tors]
        for switch in self.switches:
            self.at(self.now + self.random.randrange(switch.period), switch.tick)

    def at(self, time, action, *arguments):
        heapq.heappush(self._agenda, (time, next(self._order), action, arguments))

    def run(self, epochs):
        end = self.now + int(epochs * self.params.epoch_ps * 1000)
        while self._agenda[0][0] < end:
            self.now, _, action, arguments = heapq.heappop(self._agenda)
            action(*arguments)
        self.now = end

    def run_until(self, is_done, most_epochs=20):
        for _ in range(10 * most_epochs):
            if is_done():
                return
            self.run(0.1)
        raise AssertionError(f"not within {most_epochs} epochs")

    def shine(self, src, plane, dst, start, end):
        """Light from `src` is at the grating's port for `dst` from `start` to `end`."""
        assert dst in range(*self._reach[src][plane])
        for other, other_start, other_end in self._light[plane, dst]:
            if other != src and start < other_end and other_start < end:
                raise Collision(f"ToRs {other} and {src} send to {dst} on plane {plane}")
        self._light[plane, dst].append((src, start, end))
        return self.switches[dst]

    def disturb(self, word):
        bits = range(8 * header_bytes(self.params) if self.bit_error_rate else 0)
        errors = sum(1 << bit for bit in bits if self.random.random() < self.bit_error_rate)
        self.damaged_headers += bool(errors)
        return word ^ errors
