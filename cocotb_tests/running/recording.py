"""Record what one ToR sees in a Hadoop run of the network simulator."""

from contextlib import suppress
from functools import lru_cache

from ...golden_model.arrays import Ints
from ...golden_model.endpoint import outgoing_message
from ...golden_model.scheduler import select
from ...hdl.provenance import settings
from ...sim.config import Config
from ...sim.control.interface import Conditions
from ...sim.control.registry import QpsNetwork
from ...sim.measure.ledger import Ledger
from ...sim.simulation import run_network
from ...sim.traffic.source import open_source
from ..kit.job import RecordedEpoch, Recording, Setup


class _Enough(Exception):
    """The recording is complete."""


class _Recorder(QpsNetwork):
    def __init__(self, config: Config, epochs: int) -> None:
        super().__init__(config)
        self.recording = Recording(config.seed % config.tors, [])
        self._params, self._epochs = config.params, epochs

    def step(self, epoch: int, voq_bytes: Ints, conditions: Conditions) -> Ints:
        matching = super().step(epoch, voq_bytes, conditions)
        params, (tor, epochs) = self._params, self.recording
        speakers = [(tor - shift) % params.tors for shift in range(1, params.tors)]
        heard = [
            outgoing_message(params, select(self._tors, src), src, epoch, tor) for src in speakers
        ]
        send_to = tuple(matching[tor].tolist())
        epochs.append(RecordedEpoch(epoch, voq_bytes[tor].tolist(), send_to, heard))
        if len(epochs) == self._epochs:
            raise _Enough
        return matching


@lru_cache(maxsize=2)
def record_hadoop(setup: Setup) -> Recording:
    """The first epochs at load 0.7, as `qps-tor run` has them for the same seed and size."""
    network = settings(setup.params)
    config = Config(workload="hadoop", load=0.7, duration="10s", seed=setup.seed, **network)
    recorder = _Recorder(config, setup.epochs)
    with open_source(config) as source, suppress(_Enough):
        run_network(config, source, Ledger(config.params, None), control_plane=recorder)
    return recorder.recording
