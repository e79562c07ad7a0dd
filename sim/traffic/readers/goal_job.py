"""From the operations of a GOAL schedule, in either form, to its job."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ....golden_model.arrays import Records
from ..jobs import graph
from ..jobs.graph import ANY, COMPUTE, RECEIVE, TRANSFER, Job, numbered
from ..jobs.mailboxes import assign_mailboxes, ends_of_messages
from .flow_file import FlowFile


def goal_job(
    file: FlowFile,
    operations: Records,
    signals: ArrayLike,
    waiters: ArrayLike,
    first_with_nic: int | None,
    entry_name: str = "",
) -> Job:
    """`processor` comes as the `cpu` within its rank."""
    # A receive needs no processor.
    processors = numbered(operations["processor"], operations["rank"])
    operations["processor"] = np.where(operations["kind"] == RECEIVE, graph.NONE, processors)
    [empty] = np.nonzero((operations["kind"] == TRANSFER) & (operations["amount"] == 0))
    operations["amount"][empty] = 1
    surplus, last_surplus = _surplus_sends(operations)
    mailboxes = assign_mailboxes(operations)
    job = graph.link(str(file.path), operations, signals, waiters, file.rules.hosts_per_tor)
    job = replace(job, mailboxes=mailboxes, entry_name=entry_name)
    for index, cause in (
        (first_with_nic, "nic is ignored: a rank's flows share all the ports of its ToR"),
        (empty[0] if len(empty) else None, "a send of 0 bytes is carried as 1 byte"),
        (last_surplus, f"no recv takes {surplus:,} of the sends; they run"),
    ):
        if index is not None:
            file.warnings.append(f"{file.path}, {job.place(index)}: {cause}")
    return job


def _surplus_sends(operations: Records) -> tuple[int, int | None]:
    """How many there are, and the last that may be one.

    They are counted by receiver, source and tag, but across those of which it ever takes any.
    """
    messages = np.flatnonzero(operations["kind"] != COMPUTE)
    is_send, tags = operations["kind"][messages] == TRANSFER, operations["tag"][messages]
    sources, receivers = ends_of_messages(operations, messages)
    for key in (sources, tags):
        key[np.isin(receivers, receivers[(key == ANY) & ~is_send])] = ANY
    groups = numbered(tags, sources, receivers)
    surplus = np.bincount(groups, np.where(is_send, 1, -1))
    unreceived = int(surplus[surplus > 0].sum())
    return unreceived, messages[is_send & (surplus[groups] > 0)][-1] if unreceived else None
