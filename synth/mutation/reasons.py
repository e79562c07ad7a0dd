"""Why mutants that are neither caught nor proved harmless change no port.

These are arguments, for the sizes in targets.py. A mutant that is listed and caught is an error.
In a name, "#" stands for any number: that of a plane, say, or of a cycle in the timetable.
"""

import re
from collections.abc import Mapping


def covers(listed: str, mutant: str) -> bool:
    """Whether a name that is listed here stands for `mutant`."""
    return re.fullmatch(r"\d+".join(map(re.escape, listed.split("#"))), mutant) is not None


def reason_for(mutant: str, reasons: Mapping[str, str]) -> str | None:
    return next((reason for listed, reason in reasons.items() if covers(listed, mutant)), None)


def _by_mutant(*groups: tuple[str, str]) -> dict[str, str]:
    """A group is a reason and its mutants. Names leave out "core." and the ending "/reset"."""
    return {
        f"core.{name}{'' if '/' in name else '/reset'}": reason
        for reason, names in groups
        for name in names.split()
    }


CORE = _by_mutant(
    (
        "an empty window's ring of peers may begin anywhere",
        "hearing.head sending.head slide",
    ),
    (
        "the first strobe loads this register, and no message is accepted before that",
        "asked",
    ),
    (
        "a window's last slot is new in this epoch, so no grant has taken it yet",
        "hearing.grantable/not2.Y0/const1",
    ),
    (
        "an idle cycle then weighs some destination again, and stores the weight that it had",
        "sampler.weights_0/and0.A0/const1 sampler.weighed_valid/dff0.D2/const1 "
        "sampler.backlog.update/dff0.D0/const1",
    ),
    (
        "the timer runs on, but starts nothing except in the cycle after a reset",
        "sampler.generator.startup_cycle/reduce_or0.Y0/const1",
    ),
    (
        "the sampler is ready too soon, with its tables clear, but the scheduler still waits",
        "sampler.startup_cycle sampler.startup_cycle/dff0.D3/cnot0.D6",
    ),
    (
        "a weight from before the reset is stored ahead of the clearing, which overwrites it",
        "sampler.backlog.update sampler.backlog.weighed",
    ),
    (
        "the timer mistakes cycle 32 for cycle 0, but this signal heeds it only from cycle 58 on",
        "epoch_from_58/reduce_or0.A5/cnot0.A3",
    ),
    (
        "tree 2 is stored as tree 3, which is spare, and its draw goes there too",
        "sampler.position_3/dff0.D2/cnot1.D3",
    ),
    (
        "between scans the tree stores row 0 again, whose weights stay until the draws are over",
        "sampler.tree.sums_0/mux0.A21/inv",
    ),
)

THIN_CLOS = CORE | _by_mutant(
    (
        "one plane reaches a destination, so a message has one good grant at most",
        "granted_slots_0/mux1.B0/inv",
    ),
    (
        "one plane reaches a destination, so it never has 32 slots booked",
        "sampler.backlog.change_1_1/mux1.A19/cnot0.A4 sampler.backlog.change_1_1/mux3.S0/const0 "
        "sampler.backlog.change_1_1/mux2.Y9/inv",
    ),
    (
        "the wipe goes on over empty rows to cycle 36, and no advertisement comes before cycle 46",
        "sampler.round_from_27/eq0.A2/inv",
    ),
    (
        "with three groups, the ToR's own place is never the last of its interval",
        "transmitter.first_dst/mux1.B1/inv",
    ),
)

FILL = CORE | _by_mutant(
    (
        "the enable only keeps the planes' copies apart; a rank is not used unless its plane asks",
        "grant.next_rank_1/mux0.S0/const1",
    ),
    (
        "the first search reads its rows twice, and finds the same queue again",
        "picker.picking_from_8/eq1.B2/inv",
    ),
    (
        "the rows are wiped in another order, after the last look-up and before the next offer",
        "rotor.port_1.wipe_row/or0.A1/cnot1.A0",
    ),
    (
        "for a cycle after the scan the index is 6, which is row 0 of a tree that is not built",
        "sampler.round_index_from_14/ne0.Y0/const1",
    ),
    (
        "the next level sums and stores two rows only at an odd position, which only a scan has",
        "sampler.tree.valid_1/dff0.D0/const1",
    ),
)

NODE = _by_mutant(
    (
        "this reset lasts hundreds of cycles, in which the register empties; its users are reset",
        "sequencer.epoch_at_# walk.steps",
    ),
    (
        "this register is set while the node only listens, before anything uses it",
        "hold.is_open sequencer.is_loaded",
    ),
    (
        "rst lasts four cycles, in which this register gets its reset value from those before it",
        "joining.restart registers.counts_joins registers.counts_missed_epochs "
        "registers.counts_untimely queues.answers receiver.crossing_1.copies",
    ),
    (
        "AXI has the host's valids low during a reset, so no transfer begins",
        "registers.bus__arready registers.bus__awready",
    ),
    (
        "a set from before rst waits until the lengths are cleared, and then stores a zero",
        "queues.will_set",
    ),
    (
        "this epoch's rotation is then wrong for a few cycles after the strobe, before it is used",
        "links.hashed_0_#/dff0.D0/inv",
    ),
    (
        "the silence ends after an epoch's first slot, so the node speaks by the next first slot",
        "optics.opens_slots/or0.B0/const1",
    ),
    (
        "at worst a stale length is passed on; listening refreshes all",
        "queues.updates.r_rdy",
    ),
    (
        "a toggle serves as well from either value, and a pulse just after rst is ignored",
        "receiver.crossing_#.arrival.r_toggle "
        "receiver.crossing_0.arrival.ff_sync.stage0/dff0.D0/inv",
    ),
    (
        "with three planes a link's turn comes before its next header, so none waits",
        "receiver.crossing_#.waiting "
        "receiver.crossing_2.waiting/and1.A0/const0 receiver.crossing_2.waiting/and2.B0/inv",
    ),
    (
        "bit 4 of the count flips on the way, and the count still ends in the same cycle",
        "clock.sync_cycle/mux0.Y4/cnot1.Y1",
    ),
    (
        "the FIFO holds over four only while a restart stops the core; listening refreshes all",
        "queues.updates.storage/and0.A0/const1 queues.updates.inner_level/mux1.B3/cnot1.B2",
    ),
)
