"""A user's distributed scheduler: a class `Tor` that runs once in each ToR."""

import json

import numpy as np
import pytest
from runs import REPO, SMALL, command, run_with_flows

from qps_tor import CheckFailed, Config, InputError, Params, Result, record, simulate
from qps_tor.golden_model import links
from qps_tor.golden_model.endpoint import Endpoint
from qps_tor.golden_model.message import EPOCH_BITS, pack, unpack
from qps_tor.golden_model.params import VARIANTS

EXAMPLE = REPO / "examples" / "distributed.py"
TINY = {"tors": 3, "planes": 2, "duration": "40us", "workload": "google", "drain": "0"}


class GoldenTor:
    """The golden QPS-ToR, given nothing but what the documented interface offers."""

    @staticmethod
    def message(params):
        own = Params(**vars(params)).message
        return {"word": sum(each.bits * (params.planes if each.per_plane else 1) for each in own)}

    settings = {"seed": 1}

    def __init__(self, params, tor, rng, seed):
        self.params, self.tor = Params(**vars(params)), tor
        self.core = Endpoint(self.params, tor, seed)
        self.stamp_bits = params.id_bits + EPOCH_BITS

    def can_ask(self, epoch, dst, ports_up):
        """Both the request and its grant must cross working ports."""
        rules, wiring = links.link_rules(self.params), self.params.wiring
        there = wiring.link(self.tor, dst)[1] + links.rotation(rules, epoch)
        back = wiring.link(dst, self.tor)[1] + links.rotation(rules, epoch + rules.delay_epochs)
        return ports_up[np.ix_([self.tor, dst], np.array([there, back]) % rules.planes)].all()

    def step(self, epoch, voq_bytes, inbox, ports_up):
        params, core = self.params, self.core
        for src, fields in inbox.items():
            message = unpack(params, fields["word"] << self.stamp_bits)
            core.receive(message.replace(src=src, epoch=core.due_epoch % (1 << EPOCH_BITS)))
        for dst, length in enumerate(voq_bytes):
            core.set_queue(dst, length if length and self.can_ask(epoch, dst, ports_up) else 0)
        own_ports = sum(1 << plane for plane in np.flatnonzero(ports_up[self.tor]))
        send_to = core.begin_epoch(epoch, own_ports).send_to
        outbox = {
            dst: {"word": pack(params, each) >> self.stamp_bits} for dst, each in core.outgoing
        }
        core.outgoing.clear()
        return send_to, outbox


class HidingTor(GoldenTor):
    hides_unreachable = True

    def can_ask(self, epoch, dst, ports_up):
        return True


WHOLE_TOR = {"failures": "tor 2 from 20us to 200us; tor 4 plane 1 tx from 50us"}


@pytest.mark.parametrize(
    ("name", "wrapper", "settings"),
    [
        ("qps-tor", GoldenTor, {}),
        ("qps-tor", GoldenTor, {"message_loss": 0.2, "propagation": "7us"}),
        ("qps-tor", GoldenTor, WHOLE_TOR),
        ("qps-tor", HidingTor, WHOLE_TOR | {"message_loss": 0.05}),
        # Its message takes 26 B, and so shortens the piggybacks.
        ("qps-tor", GoldenTor, {"window": 64, "planes": 4, "queue_lead": "300ns"}),
        ("qps-tor-informed", GoldenTor, {"failed_links": 2, "repair_at": "150us"}),
        ("qps-tor-informed", GoldenTor, {"topology": "thin-clos", "message_loss": 0.1}),
        # Idle for over 100 epochs between bursts, so that epochs are skipped.
        ("qps-tor-informed", GoldenTor, {"pattern": "ring", "load": 2e-3, "duration": "2ms"}),
    ],
    ids=str,
)
def test_the_golden_qps_tor_in_a_users_class_gives_the_built_in_run(name, wrapper, settings):
    config = Config(scheduler=name, **{"tors": 6, "planes": 3, "duration": "250us"} | settings)
    built_in = simulate(config)
    wrapped = simulate(config.with_changes(**VARIANTS[name]), scheduler=wrapper)
    assert built_in.counters["grants"] > 12
    assert wrapped.schedule_digest == built_in.schedule_digest
    assert wrapped.by_size == built_in.by_size
    assert wrapped.dead_port_bytes == built_in.dead_port_bytes


def logged_run(**settings):
    """[epoch, tor] What each ToR was shown, when all tell all the epoch."""
    log = {}

    class Tor:
        message = {"stamp": 30, "unused": 1}

        def __init__(self, params, tor, rng):
            self.params, self.tor, self.draw = params, tor, rng.random()

        def step(self, epoch, voq_bytes, inbox, ports_up):
            log[epoch, self.tor] = inbox, ports_up, voq_bytes, self.draw
            others = set(range(self.params.tors)) - {self.tor}
            return [-1] * self.params.planes, {dst: {"stamp": epoch} for dst in others}

    simulate(Config(**TINY | settings), scheduler=Tor)
    return log


def test_a_message_comes_d_epochs_later_with_all_its_fields():
    log = logged_run(message_epochs=3)
    assert [log[epoch, 0][0] for epoch in range(3)] == [{}, {}, {}]
    assert log[7, 0][0] == {src: {"stamp": 4, "unused": 0} for src in (1, 2)}


def test_lost_messages_are_absent():
    log = logged_run(tors=12, duration="1ms", message_loss=0.25)
    arrived = [len(inbox) / 11 for (epoch, _), (inbox, *_) in log.items() if epoch]
    assert np.mean(arrived) == pytest.approx(0.75, abs=0.01)


def test_a_tor_learns_of_a_failure_only_after_a_while():
    log = logged_run(tors=17, duration="100us", failures="tor 5 plane 1")
    assert log[1, 0][1].all()
    assert np.argwhere(~log[25, 0][1]).tolist() == [[5, 1]]


def test_each_tor_has_its_own_generator_from_the_runs_seed():
    draws = [[logged_run(seed=seed)[0, tor][3] for tor in range(3)] for seed in (1, 1, 2)]
    assert draws[0] == draws[1]
    assert len({*draws[0], *draws[2]}) == 6


def test_idle_epochs_are_skipped_after_100_and_old_messages_with_them(tmp_path):
    (tmp_path / "two.csv").write_text("src,dst,bytes,start_us\n0,1,100,0\n0,1,100,2820.5\n")
    log = logged_run(flows=tmp_path / "two.csv", duration=None, drain=None, workload="hadoop")
    # An epoch takes 2.76 µs, so the second flow is first seen in epoch 1022.
    assert [epoch for epoch, tor in log if tor == 2] == [*range(101), 1021, 1022]
    assert (log[1021, 2][0], log[1022, 2][0][0]["stamp"]) == ({}, 1021)
    assert log[1022, 0][2].tolist() == [0, 100, 0]


def test_a_long_message_takes_its_excess_from_the_piggybacks():
    seen = []

    class Tor:
        message = {"wide": 8 * 30 - 2 - 12}

        def __init__(self, params, tor, rng):
            seen.append(params.piggyback_bytes)

        def step(self, *_):
            return [-1, -1], {}

    run = record(Config(**TINY), scheduler=Tor)
    # 30 B with the sender's id and the epoch, 10 more than the 20 that are set aside.
    assert seen == [585] * 3
    assert run.capacity_bytes["headers"] == 15 * 6 * (30 + 10)
    Tor.message = {"wide": 8000}
    with pytest.raises(InputError, match=r"too short .* 1002 B; .* fewer bits"):
        simulate(Config(**TINY), scheduler=Tor)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"message_loss": 0.2, "failed_links": 2, "propagation": "9us"},
        {"topology": "thin-clos", "message_loss": 0.1},
        {"job": "all-to-all", "job_bytes": "1MB", "duration": None},
    ],
    ids=str,
)
def test_the_example_carries_every_flow_mostly_in_its_own_slots(settings):
    result, flows = run_with_flows(**SMALL | settings, scheduler=EXAMPLE)
    assert all(flow.fct_ps for flow in flows)
    assert result.matched_fraction > 0.15


def test_a_setting_is_set_swept_and_stored(tmp_path):
    flags = "--scheduler", EXAMPLE, "--tors=8", "--planes=2", "--duration=100us"
    printed = command("run", *flags, "--set", "scheduler.choices=1", "--json").stdout
    (tmp_path / "one.json").write_text(printed)
    one = Result.load(tmp_path / "one.json")
    assert json.loads(printed)["config"]["scheduler.choices"] == 1
    assert simulate(one.config).schedule_digest == one.schedule_digest
    command("sweep", *flags, "--set", "scheduler.choices=1,4", "-o", tmp_path)
    swept = [Result.load(path) for path in tmp_path.glob("points/*.json")]
    digests = {each.config.users_settings["choices"]: each.schedule_digest for each in swept}
    assert digests[1] == one.schedule_digest != digests[4]


@pytest.mark.parametrize("key", ["scheduler.choices", "scheduler.window"])
def test_a_built_in_scheduler_warns_of_a_users_setting(key):
    result = simulate(Config(**TINY, **{key: 4}))
    assert f"{key} has no effect with the scheduler qps-tor" in result.warnings


def test_a_config_that_names_the_class_is_not_held_to_qps_tors_limits():
    class Mute:
        def __init__(self, params, seed):
            self.nobody = np.full((params.tors, params.planes), -1)

        def match(self, epoch, voq_bytes):
            return self.nobody

    with pytest.raises(InputError, match="window"):
        Config(**TINY, window=5)
    config = Config(**TINY, window=5, scheduler=Mute)
    assert simulate(config, scheduler=Mute).config.scheduler == "class Mute"


def test_a_class_cannot_be_run_from_its_stored_name_alone():
    stored = simulate(Config(**TINY), scheduler=GoldenTor).config
    with pytest.raises(InputError, match="was given scheduler=; give it too"):
        simulate(stored)


TEMPLATE = """class Tor:
    message = {message}
    settings = {settings}
    def __init__(self, params, tor, rng, patience=0):
        self.tor, self.next = tor, (tor + 1) % params.tors
    def step(self, epoch, voq_bytes, inbox, {last}):
        {body}
"""
SOUND = {"message": "{'ask': 2}", "settings": "{'patience': 2}", "last": "ports_up"}


@pytest.mark.parametrize(
    ("changes", "error", "cause"),
    [
        ("return [-1, -1], {self.next: {'ask': 4}}", CheckFailed, "6: .* ask = 4, .* its 2 bits"),
        ("return [-1, -1], {self.next: {'ask': -1}}", CheckFailed, "6: .* ask = -1, which does"),
        ("return [-1, -1], {self.next: {'ask': 0.5}}", CheckFailed, "6: .* a whole number"),
        ("return [-1, -1], {self.next: {'asks': 1}}", CheckFailed, "6: .* did you mean 'ask'"),
        ("return [-1, -1], {self.next: 1}", CheckFailed, "6: .* not a dict of fields"),
        ("return [-1, -1], {self.tor: {}}", CheckFailed, "6: .* to 0, which is not another ToR"),
        ("return [-1, -1], {3: {}}", CheckFailed, "6: .* to 3, which is not another ToR"),
        ("return [-1, -1], None", CheckFailed, "6: .* outbox of type NoneType"),
        ("return [-1], {}", CheckFailed, r"6: in epoch 0, step of ToR 0 .* shape \(2,\)"),
        ("pass", CheckFailed, "6: .* must return two things"),
        ("voq_bytes[0] = 0", InputError, "7: ValueError: .*read-only"),
        ("inbox[1]", InputError, "7: KeyError"),
        ({"last": ""}, InputError, "6: TypeError"),
        ({"message": "['ask']"}, InputError, "2: message must give the bits"),
        ({"message": "lambda params: params.plains"}, InputError, "2: AttributeError"),
        ({"settings": "{'patience': 2, 'other': 1}"}, InputError, "4: TypeError: .* 'other'"),
        ({"settings": "{'patiense': 2}"}, InputError, "3: .* did you mean 'scheduler.patiense'"),
        ({"settings": "3"}, InputError, "3: settings must be a dict"),
    ],
    ids=str,
)
def test_a_mistake_gets_its_file_and_line(tmp_path, changes, error, cause):
    changes = {"body": changes} if isinstance(changes, str) else {"body": "pass"} | changes
    (tmp_path / "mine.py").write_text(TEMPLATE.format(**SOUND | changes))
    with pytest.raises(error, match=f"mine.py, line {cause}"):
        simulate(Config(**TINY, scheduler=tmp_path / "mine.py", **{"scheduler.patience": 1}))


def test_a_collision_stops_the_run_and_a_setting_keeps_its_kind(tmp_path):
    body = "return [2 if self.tor < 2 else -1, -1], {}"
    (tmp_path / "mine.py").write_text(TEMPLATE.format(**SOUND, body=body))
    config = Config(**TINY, scheduler=tmp_path / "mine.py")
    with pytest.raises(CheckFailed, match="ToRs 0 and 1 both send to ToR 2 on plane 0"):
        simulate(config)
    with pytest.raises(InputError, match="patience must be a number, not 'much'"):
        simulate(config.with_changes(**{"scheduler.patience": "much"}))
