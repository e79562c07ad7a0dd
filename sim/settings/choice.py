"""The scheduler that a run's settings name, and the network that it runs on."""

from functools import partial
from typing import NamedTuple

from ...golden_model.declaration import Scheduler
from ...golden_model.network import Network
from ...golden_model.registry import SCHEDULERS, find_scheduler
from .config import Config, as_params


class Choice(NamedTuple):
    scheduler: Scheduler
    network: Network


def choose_scheduler(config: Config, users_class: type | None = None) -> Choice:
    """This runs a user's file, which a `Config` never does: a stored result must open without."""
    if config.scheduler in SCHEDULERS:
        return Choice(find_scheduler(config.scheduler), config.network)
    from ..control.user import declare

    given = users_class or config.scheduler
    return Choice(
        *declare(given, config.users_settings, config.network, partial(as_params, config))
    )
