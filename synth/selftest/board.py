"""The self-test's top level, with the ULX3S's clock, buttons, LEDs and UART."""

from amaranth import Cat, ClockDomain, Const, Instance, Module, Signal, Value
from amaranth.back.verilog import convert
from amaranth.lib.cdc import FFSynchronizer, ResetSynchronizer
from amaranth.lib.wiring import Component, In, Out

from ...exported import exported_verilog
from ...hdl.node.timetable import CYCLE_NS
from ...hdl.pipeline import flag, register
from . import host, network, plan
from .plan import PARAMS

TOP = "qps_tor_selftest"
BOARD_MHZ, CLOCK_MHZ = 25, 50
BAUD = 1_000_000

PINS = {
    "clk25": "G2",
    "button_cut": "R1",
    "button_collide": "T1",
    "button_reset": "R18",
    "uart_tx": "L4",
    "esp32_gpio0": "L2",
    **{f"led[{index}]": pin for index, pin in enumerate("B2 C2 C1 D2 D1 E2 E1 H3".split())},  # noqa: SIM905
}
"""As amaranth-boards lists them for the ULX3S."""

_VCO_MHZ = 600
_SET_UP_CYCLES = 1024
"""By then every node has been enabled, and has found the epoch."""
_VERDICT_CYCLES = _SET_UP_CYCLES + (plan.DIGEST_EPOCHS + 8) * plan.SCHEDULE.epoch_ns // CYCLE_NS
_HEARTBEAT_BIT = 24
_POLLED = ["received", "damaged", "untimely", "missed_epochs", "tx_down"]


class Board(Component):
    """docs/node.md says what the buttons do and the LEDs show."""

    def __init__(self) -> None:
        inputs = {name: In(1) for name in ("clk25", "button_cut", "button_collide", "button_reset")}
        super().__init__(inputs | {"led": Out(8), "uart_tx": Out(1), "esp32_gpio0": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._clock(m)
        cut, stuck = Signal(), Signal()
        m.submodules.buttons = FFSynchronizer(
            Cat(self.button_cut, self.button_collide), Cat(cut, stuck)
        )
        cycles, runs, is_judged = Signal(_HEARTBEAT_BIT + 1), Signal(), Signal()
        m.d.sync += [
            cycles.eq(cycles + 1),
            runs.eq(runs | (cycles == _SET_UP_CYCLES)),
            is_judged.eq(is_judged | (cycles == _VERDICT_CYCLES)),
        ]

        nodes = network.add_nodes(m)
        whole = Const(-1, PARAMS.planes)
        working = [Cat(~cut, whole[1:]), *[whole] * (PARAMS.tors - 1)]
        network.add_time(m, nodes, runs)
        for tor, node in enumerate(nodes):
            network.add_buffer(m, tor, node, working[tor])
        collides = network.add_optics(m, nodes, working, stuck)
        epochs, digest = network.add_digest(m, nodes)
        is_set_up, refused = host.set_up(m, nodes)
        polled = host.poll(m, nodes[0], _POLLED)

        locked = Cat(node.locked for node in nodes)
        collisions, fails = Signal(32), Signal()
        with m.If(collides & ~flag(m, "collided", collides)):
            m.d.sync += collisions.eq(collisions + 1)
        is_right = is_set_up & ~refused & locked.all() & (digest == plan.predicted_digest())
        m.d.sync += fails.eq(fails | collides | (is_judged & ~is_right))
        has_verdict = flag(m, "has_verdict", is_judged)
        tx_down, heartbeat = polled["tx_down"].any(), cycles[_HEARTBEAT_BIT]
        news = Cat(has_verdict, fails, tx_down, heartbeat)
        wanted = has_verdict & (news != register(m, "old_news", news))
        numbers = {"digest": digest, "epochs": epochs, "collisions": collisions, **polled}
        m.d.comb += [
            self.uart_tx.eq(host.report(m, wanted, numbers, fails, CLOCK_MHZ * 10**6 // BAUD)),
            self.led.eq(Cat(fails, tx_down, has_verdict & ~fails, heartbeat, locked)),
            self.esp32_gpio0.eq(1),  # Low would put the board's ESP32 into its boot loader.
        ]
        return m

    def _clock(self, m: Module) -> None:
        m.domains.sync = sync = ClockDomain()
        is_locked: Value = Signal()
        m.submodules.pll = Instance(
            "EHXPLLL",
            a_FREQUENCY_PIN_CLKI=str(BOARD_MHZ),
            a_FREQUENCY_PIN_CLKOP=str(CLOCK_MHZ),
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=1,
            p_CLKFB_DIV=CLOCK_MHZ // BOARD_MHZ,
            p_CLKOP_DIV=_VCO_MHZ // CLOCK_MHZ,
            p_CLKOP_CPHASE=_VCO_MHZ // CLOCK_MHZ // 2 - 1,
            p_FEEDBK_PATH="CLKOP",
            i_CLKI=self.clk25,
            i_CLKFB=sync.clk,
            i_RST=0,
            i_STDBY=0,
            o_CLKOP=sync.clk,
            o_LOCK=is_locked,
        )
        m.submodules.reset = ResetSynchronizer(~is_locked | self.button_reset)


def board_verilog() -> str:
    """The top level, and the node as `qps-tor verilog` exports it."""
    return convert(Board(), name=TOP, emit_src=False) + exported_verilog(PARAMS, "node")


def pin_constraints() -> str:
    lines = [f'FREQUENCY PORT "clk25" {BOARD_MHZ} MHZ;']
    for port, pin in PINS.items():
        pull = " PULLMODE=DOWN" * port.startswith("button")
        lines += [f'LOCATE COMP "{port}" SITE "{pin}";']
        lines += [f'IOBUF PORT "{port}" IO_TYPE=LVCMOS33{pull};']
    return "\n".join([*lines, ""])
