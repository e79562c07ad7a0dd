"""The module that cocotb loads inside the simulator: one test for each case of the job."""

import pickle
from pathlib import Path
from typing import Any

import cocotb

from ..catalog import SUITES
from ..kit.bench import Mismatch
from ..kit.job import JOB_FILE, RESULTS_FILE, CaseResult, Job

_job: Job = pickle.loads(Path(JOB_FILE).read_bytes())
_results: list[CaseResult] = []


@cocotb.test()
@cocotb.parametrize(case=_job.cases)
async def cosimulate(dut: Any, case: str) -> None:
    suite = SUITES[_job.bench]
    bench = suite.bench(dut, _job, case)
    for port, value in _job.tied:
        dut[port].value = value
    try:
        await bench.reset()
        await suite.cases[case](bench)
        await bench.finish()
    except Mismatch as mismatch:
        bench.result.mismatch = str(mismatch)
        _save(bench.result)
        raise
    _save(bench.result)


def _save(result: CaseResult) -> None:
    _results.append(result)
    Path(RESULTS_FILE).write_bytes(pickle.dumps(_results))
