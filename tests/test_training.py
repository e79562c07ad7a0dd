"""Training steps, against hand calculation."""

import re

import numpy as np
import pytest
from runs import command

from qps_tor import Config, InputError, Result, record, simulate
from qps_tor.sim.study.repeat import repeat_command
from qps_tor.sim.study.table import result_rows
from qps_tor.sim.traffic.jobs.builder import Gpus
from qps_tor.sim.traffic.jobs.degrees import chosen_degrees
from qps_tor.sim.traffic.jobs.graph import EXCHANGE, TRANSFER
from qps_tor.sim.traffic.jobs.lockstep import Stage
from qps_tor.sim.traffic.jobs.models import MODELS
from qps_tor.sim.traffic.jobs.training import Training, plan_step, training_job

# Per layer: 4 × 64² of attention, 3 × 64 × 128 of an expert, and two norms of 64.
LLAMA = """{"model_type": "llama", "num_hidden_layers": 4, "hidden_size": 64, "vocab_size": 100,
"intermediate_size": 128, "num_attention_heads": 4, "max_position_embeddings": 32}"""
LLAMA_PARAMETERS = 4 * (16_384 + 24_576 + 128) + 2 * 6400 + 64
MIXTRAL = LLAMA.replace('"llama"', '"mixtral", "num_local_experts": 4, "num_experts_per_tok": 2')
FORWARD_FLOPS = 32 * (2 * LLAMA_PARAMETERS + 4 * 4 * 32 * 64)
"""Of one sequence. At 0.001 TFLOP/s, a FLOP takes 1 ns."""


@pytest.fixture
def small(tmp_path):
    def config(text=LLAMA, **settings):
        (tmp_path / "config.json").write_text(text)
        model = tmp_path / "config.json"
        return Config(job="training", job_model=model, **{"tors": 4, "job_tflops": 1} | settings)

    return config


def split(result):
    return {share.use: share.time_us for share in result.job_split}


def job_of(model, ranks=1024, per_rack=8, **given):
    wanted = Config(job="training", job_model=model, **given).part(Training)
    step, _ = plan_step(wanted, MODELS[model], ranks, per_rack)
    return training_job(step, Gpus(per_rack, 2400))


def test_the_parameters_are_the_published_ones():
    assert round(MODELS["gpt3-175b"].parameters / 1e9, 1) == 174.6
    assert MODELS["llama3-70b"].parameters == 70_553_706_496
    assert MODELS["mixtral-8x7b"].parameters == 46_702_792_704
    assert round(MODELS["mixtral-8x7b"].active_parameters / 1e9) == 13


def test_the_bytes_of_gpt3():
    job = job_of("gpt3-175b", job_tp=8, job_pp=8, job_batch=1536)
    sent = dict(zip(job.account.uses, job.account.sent_bytes, strict=True))
    # A ring all-reduce on n ranks sends its size 2(n − 1) times.
    assert sent["tensor"] == 1536 * 96 * 4 * 14 * 50_331_648
    assert sent["pipeline"] == 1536 * 2 * 7 * 50_331_648
    assert sent["data"] == 15 * 6 * 174_615_846_912
    amounts, kinds = job.operations["amount"], job.operations["kind"]
    assert amounts[kinds == TRANSFER].sum() == sent["pipeline"] + sent["data"]
    # A pass has 24 all-reduces of 14 steps, and 6,291,456 B take 20,971,520 ps at 2,400 Gb/s.
    assert set(amounts[kinds == EXCHANGE]) == {24 * 14 * 20_971_520}


def test_the_bytes_of_mixtral():
    job = job_of("mixtral-8x7b", 64, job_tp=2, job_ep=8, job_batch=32, job_sequence=1024)
    sent = dict(zip(job.account.uses, job.account.sent_bytes, strict=True))
    # Each of 64 ranks sends 7/8 of 2bsh × 2 / 2, four times in each layer.
    assert sent["expert"] == 64 * 32 * 4 * (2 * 1024 * 4096) * 7 // 8
    experts = 32 * 8 * 3 * 4096 * 14_336
    assert sent["data"] == 6 * (31 * (46_702_792_704 - experts) + 3 * experts)


def test_the_groups_are_in_the_order_tensor_expert_data():
    stage = Stage.of(tp=2, dp=4, ep=2)
    assert stage.tensor.members.tolist() == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert stage.expert.members.tolist() == [[0, 2], [1, 3], [4, 6], [5, 7]]
    assert stage.data.members.tolist() == [[0, 2, 4, 6], [1, 3, 5, 7]]
    assert stage.expert_data.members.tolist() == [[0, 4], [1, 5], [2, 6], [3, 7]]


@pytest.mark.parametrize(("stages", "micro_batches"), [(1, 3), (2, 1), (4, 2), (4, 9)])
def test_on_a_very_fast_network_a_pipeline_follows_its_formula(small, stages, micro_batches):
    settings = {"job_pp": stages, "job_ranks": max(stages, 2), "job_tflops": 0.001}
    pipelines = settings["job_ranks"] // stages
    fast = {"hosts_per_tor": 4, "link_rate": 10_000, "job_batch": micro_batches * pipelines}
    result = simulate(small(**settings, **fast))
    stage_us = 3 * FORWARD_FLOPS / stages / 1000
    assert result.job_time_us == pytest.approx((micro_batches + stages - 1) * stage_us, rel=1e-5)
    assert split(result)["computation"] == pytest.approx(micro_batches * stage_us)
    assert split(result)["bubble"] == pytest.approx((stages - 1) * stage_us, rel=1e-5)
    assert result.job_gpu_use == pytest.approx(micro_batches / (micro_batches + stages - 1), 1e-5)
    assert result.job_parameters == LLAMA_PARAMETERS


def test_the_passes_take_turns(small):
    run = record(small(job_pp=4, job_batch=6, job_tflops=0.001))
    rank, computes, start_us, end_us = run.activities

    def passes(stage):
        [own] = np.nonzero(computes & (rank == stage))
        times_us = (end_us - start_us)[own[start_us[own].argsort()]]
        return "".join("B" if time_us > 1.5 * times_us.min() else "F" for time_us in times_us)

    assert list(map(passes, range(4))) == ["FFFFBFBFBBBB", "FFFBFBFBFBBB", "FFBFBFBFBFBB", "FB" * 6]


def test_a_step_within_a_rack_by_hand(small):
    """A byte takes 80 ps. An all-reduce has two steps of 2,048 B, and a layer has four."""
    result = simulate(small(hosts_per_tor=4, job_ranks=4, job_tp=2, job_batch=2))
    expected = {"computation": 3 * FORWARD_FLOPS / 2 / 1e6, "tensor": 16 * 4096 * 80e-6}
    expected["data"] = (4 + 2) * LLAMA_PARAMETERS / 2 / 2 * 80e-6
    assert {use: us for use, us in split(result).items() if us} == pytest.approx(expected)
    assert result.job_time_us == pytest.approx(sum(expected.values()))
    assert result.flows == 0
    assert "--set rack_rate=" in result.warnings[0]


def test_only_the_chosen_experts_compute(small):
    result = simulate(small(MIXTRAL, job_ep=4, job_batch=4))
    more_parameters = 4 * (24_576 + 4 * 64)
    flops = FORWARD_FLOPS + 32 * 2 * more_parameters
    assert split(result)["computation"] == pytest.approx(3 * flops / 1e6)
    # No two ranks hold the same expert, so the rest has the only two rings of three steps.
    assert result.flows == 4 * 4 * 12 + 2 * 12


@pytest.mark.parametrize("scheduler", ["qps-tor", "rotornet"])
def test_every_kind_across_racks_adds_up_to_the_step(small, scheduler, tmp_path):
    degrees = {"job_tp": 2, "job_pp": 2, "job_ep": 2, "job_batch": 12}
    config = small(MIXTRAL, tors=6, hosts_per_tor=3, job_ranks=16, scheduler=scheduler, **degrees)
    run = record(config)
    result, (rank, _, start_us, end_us) = run.result, run.stretches
    assert min(split(result).values()) > 0
    assert sum(split(result).values()) == pytest.approx(result.job_time_us)
    assert result.job_time_us > result.job_bound_us
    assert (start_us[1:] >= end_us[:-1])[np.diff(rank) == 0].all()
    result.save(tmp_path / "step.json")
    assert Result.load(tmp_path / "step.json") == result
    assert result_rows([result])[0]["job_bubble_us"] == split(result)["bubble"]
    assert f"--set job_model={tmp_path}" in repeat_command(config)


def test_a_step_that_is_cut_short_has_no_split(small):
    run = record(small(job_pp=4, job_batch=8, duration="20us"))
    assert (run.result.job_time_us, run.result.job_split, run.stretches) == (None, (), None)
    assert "training: the transfer of 4,096 B" in run.result.warnings[0]


@pytest.mark.parametrize(
    ("model", "gpus", "per_rack", "micro_batches", "degrees"),
    [
        ("gpt3-175b", 1024, 8, None, (8, 8, 16, 1)),
        ("llama3-70b", 1024, 8, None, (8, 4, 32, 1)),
        ("mixtral-8x7b", 1024, 8, None, (1, 4, 256, 8)),
        ("gpt3-175b", 128, 1, None, (1, 32, 4, 1)),
        ("gpt3-175b", 1024, 8, 12, (8, 32, 4, 1)),
        ("gpt3-175b", 7, 1, None, (1, 1, 7, 1)),
    ],
)
def test_the_chosen_degrees(model, gpus, per_rack, micro_batches, degrees):
    assert chosen_degrees(MODELS[model], gpus, per_rack, micro_batches) == degrees


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"job_tp": 3}, "job_tp=3 does not divide the 1,024 GPUs; use 1, 2, 4, 8, 16 or 32"),
        ({"job_tp": 64}, "does not divide the 96 heads"),
        ({"job_tp": 8, "job_pp": 7}, "the 96 layers; use 1, 2, 4, 8, 16 or 32"),
        ({"job_tp": 8, "job_pp": 12}, "the 1,024 GPUs in their 128 tensor groups"),
        ({"job_tp": 8, "job_dp": 3}, "use job_dp=128, or set job_ranks=24"),
        ({"job_ep": 2}, "a model without experts; use 1"),
        ({"job_model": "mixtral-8x7b", "job_ep": 3}, "the 8 experts; use 1, 2, 4 or 8"),
        ({"job_model": "mixtral-8x7b", "job_tp": 8, "job_pp": 32, "job_ep": 8}, "use 1, 2 or 4"),
        ({"job_tp": 8, "job_pp": 8, "job_batch": 100}, "use job_batch=96 or 112"),
        ({"job_tp": 32, "job_batch": 10**6}, "over the limit of 100,000,000; use a smaller batch"),
        ({"job_model": "gpt3"}, "gpt3-175b"),
        ({"job_tflops": "nan"}, "job_tflops"),
    ],
)
def test_a_refusal_names_what_would_work(settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        simulate(Config(job="training", hosts_per_tor=8, **settings))


def test_settings_without_effect_are_named(small):
    [warning] = simulate(small(job_batch=4, job_bytes=5)).warnings
    assert warning == "job_bytes has no effect on a training step"
    [warning] = simulate(Config(job="all-to-all", tors=4, job_bytes=5, job_tp=2)).warnings
    assert warning == "job_tp has no effect without --job training"


def test_the_command_says_what_it_chose_and_draws_the_split(small, tmp_path):
    settings = "--set", f"job_model={small().job_model}", "--set", "job_batch=8"
    done = command("run", "--job=training", "--tors=4", *settings, "--report", tmp_path / "a.html")
    assert "job_tp=1 job_pp=1 job_dp=4 job_ep=1 (chosen" in done.stdout
    assert re.search(rf"data .* {3 * 6 * LLAMA_PARAMETERS:,} B sent", done.stdout)
    assert "What each GPU does or waits for" in (tmp_path / "a.html").read_text()
