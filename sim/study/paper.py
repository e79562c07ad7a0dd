"""The figures and the report that reproduce the QPS-ToR paper."""

from itertools import product
from pathlib import Path
from typing import Any

from ...files import write_text
from ..result import Result
from . import claims, published
from .figures import Layout, save_figure
from .groups import GOODPUT, MEAN_FCT, MICE_MEAN_FCT, MICE_P99_FCT, P99_FCT, cell
from .page import Section, provenance, write_page
from .plan import ABLATIONS, LOADS, PUBLISHED_TOPOLOGIES, SERIES, WORKLOADS, Runs
from .report import SIZE_FIGURE_TEXT, size_figure
from .table import Table, sizes_csv

_SIZE_FIGURE_LOAD = 0.7


def _series_name(run: Any) -> str:
    settings = run.config.model_dump()
    return [name for name, own in SERIES.items() if own.items() <= settings.items()][-1]


_LAYOUT = Layout(
    "Load", lambda run: run.config.load, lambda run: WORKLOADS[run.config.workload], _series_name
)


def _ablation_table(runs: Runs) -> Table:
    metrics = (MEAN_FCT, P99_FCT, MICE_P99_FCT, GOODPUT)
    rows = []
    for name, settings in ABLATIONS.items():
        run = runs.one(**settings)
        twice = f"{run.counters['refused_grants']:,}"
        rows.append([name, *(cell(metric, [run]) for metric in metrics), twice])
    return Table(["Setting", *(metric.label for metric in metrics), "Double bookings"], rows)


def _figure_sections(grid: list[Result], folder: Path) -> list[Section]:
    at_one_load = [run for run in grid if run.config.load == _SIZE_FIGURE_LOAD]
    return [
        Section(
            "Mean FCT and goodput",
            "The paper's figure. FCT counts every flow, however late it finishes.",
            save_figure(folder / "fct_goodput", grid, _LAYOUT, (MEAN_FCT, GOODPUT)),
        ),
        Section(
            "Tail and mice",
            "Mice are flows under 10,000 B.",
            save_figure(folder / "tail", grid, _LAYOUT, (P99_FCT, MICE_MEAN_FCT, MICE_P99_FCT)),
        ),
        Section(
            "By flow size",
            f"At load {_SIZE_FIGURE_LOAD}. {SIZE_FIGURE_TEXT}",
            size_figure(folder / "by_size", at_one_load, _LAYOUT),
        ),
    ]


def _table_sections(runs: Runs, claims_table: Table, crossbar_slots: int) -> list[Section]:
    return [
        Section(
            "The paper's claims",
            f"{claims.METHOD} {claims.collapse_note(runs)}",
            table=claims_table,
        ),
        Section(
            "Ablations",
            "QPS-ToR on Hadoop at load 0.7. A window over 16 epochs, or an undivided one, needs a "
            "longer message, which takes room from the piggybacked data. In the undivided window "
            "an input keeps the first of two grants for one slot, and the other is wasted.",
            table=_ablation_table(runs),
        ),
        Section(
            "SW-QPS's table",
            f"Maximum throughput in % of a 64-port crossbar over {crossbar_slots:,} slots: "
            "measured (published).",
            table=published.crossbar_table(crossbar_slots),
        ),
        *(
            Section(
                f"NegotiaToR's figures: {topology}",
                "Hadoop, speedup 2, depth 2, RRM pointers. Its 100% load is a true load of 0.9. "
                "The ablations switch off priorities, piggybacking, or both.",
                table=published.negotiator_table(runs, topology),
            )
            for topology in PUBLISHED_TOPOLOGIES
        ),
    ]


def write_paper(runs: Runs, folder: Path, crossbar_slots: int) -> Table:
    """Write the figures, report.html and tables.md. Returns the table of claims."""
    grid = [runs.at(*point) for point in product(SERIES, WORKLOADS, LOADS)]
    figures = _figure_sections(grid, folder)
    claims_table = claims.claims_table(runs)
    tables = _table_sections(runs, claims_table, crossbar_slots)
    results = list(runs.results.values())
    base = runs.base
    lead = (
        f"{base.tors} ToRs, {base.planes} planes, flows arriving for {base.duration}, seed "
        f"{base.seed}. {provenance(results)} results.csv has every figure of every run."
    )
    sections = [figures[0], tables[0], *figures[1:], *tables[1:]]
    write_page(folder / "report.html", "QPS-ToR: the paper, reproduced", lead, sections)
    write_text(folder / "by_size.csv", sizes_csv(results))
    pages = [
        f"## {each.title}\n\n{each.text}\n\n{each.table.markdown()}\n"
        for each in tables
        if each.table
    ]
    write_text(folder / "tables.md", "\n".join(pages))
    return claims_table
