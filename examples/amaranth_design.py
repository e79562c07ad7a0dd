"""Put the scheduler into an Amaranth design of your own: two ToRs, a cable and an epoch timer."""

from amaranth import Module, Signal
from amaranth.lib.wiring import Component, In, Out, connect, flipped
from amaranth.sim import Simulator, SimulatorContext

from qps_tor import Params
from qps_tor.hdl import Scheduler, cycle_counts

PARAMS = Params(tors=2, planes=2, window=4)
EPOCH_CYCLES = cycle_counts(PARAMS).startup + 10


class TwoTors(Component):
    """The queue updates and the matchings are those of ToR 0."""

    def __init__(self) -> None:
        self.tors = Scheduler(PARAMS), Scheduler(PARAMS)
        first = self.tors[0]
        super().__init__(
            {"queue": In(first.queue.signature.flip()), "matching": Out(first.matching.signature)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timer, epoch = Signal(range(EPOCH_CYCLES)), Signal(12)
        strobe = timer == EPOCH_CYCLES - 1
        m.d.sync += timer.eq(timer + 1)
        with m.If(strobe):
            m.d.sync += [timer.eq(0), epoch.eq(epoch + 1)]

        for tor_id, tor in enumerate(self.tors):
            m.submodules[f"tor_{tor_id}"] = tor
            peer = self.tors[1 - tor_id]
            m.d.comb += [
                tor.tor_id.eq(tor_id),
                tor.seed.eq(1),
                tor.cold_start.eq(1),
                # The epoch is long enough for the scheduler to be ready for every strobe.
                tor.epoch.valid.eq(strobe),
                tor.epoch.payload.number.eq(epoch),
                tor.epoch.payload.ports_up.eq(0b11),
                peer.rx.valid.eq(tor.tx.valid),
                peer.rx.payload.eq(tor.tx.payload.message),
                tor.tx.ready.eq(peer.rx.ready),
            ]
        connect(m, flipped(self.queue), self.tors[0].queue)
        connect(m, self.tors[0].matching, flipped(self.matching))
        m.d.comb += self.tors[1].matching.ready.eq(1)
        return m


def main() -> None:
    design = TwoTors()

    async def bench(sim: SimulatorContext) -> None:
        sim.set(design.queue.payload, {"dst": 1, "bytes": 1_000_000})
        sim.set(design.queue.valid, 1)
        await sim.tick().until(design.queue.ready)
        sim.set(design.queue.valid, 0)
        sim.set(design.matching.ready, 1)
        for epoch in range(4):
            (matching,) = await sim.tick().sample(design.matching.p).until(design.matching.valid)
            peers = [peer.tor if peer.valid else None for peer in matching.send_to]
            print(f"epoch {epoch}: ToR 0 sends to {peers}")

    simulator = Simulator(design)
    simulator.add_clock(5e-9)
    simulator.add_testbench(bench)
    simulator.run()


if __name__ == "__main__":
    main()
