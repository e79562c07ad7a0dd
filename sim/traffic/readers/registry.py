"""Every format of users' files: its name, how it is recognised, and what reads it.

Each command imports this, so a reader is named here, and imported when a file needs it.
"""

from typing import NamedTuple

PACKET_BYTES = 1460


class CdfFormat(NamedTuple):
    title: str
    columns: str
    """A row as its makers write it."""
    interpolation: str = "linear"
    begins_with_mean: bool = False
    unit_bytes: int = 1


class FlowFormat(NamedTuple):
    title: str
    columns: str = ""
    """A row of a table as its makers write it. `layouts.py` recognises a table from this."""
    time_unit: str = ""
    begins_with_count: bool = False
    unit_bytes: int | None = None
    """The usual unit of sizes, if the format does not fix one. `--size-unit` then applies."""
    mark: str | bytes = ""
    """A pattern that one of the first lines begins with, or the first bytes of a binary file."""
    reader: str = "flow_table"
    """The module whose `read(file)` gives the flows in batches, or a job.

    Where the mark is not enough, the module's `fits(head)` has the last word.
    """
    has_long_lines: bool = False


class MatrixFormat(NamedTuple):
    mark: str
    """A pattern that one of the first lines begins with."""
    reader: str
    """The module whose `read(file)` gives the weights between ToRs."""


# Where a file suits several formats, the first of them is taken.
CDF_FORMATS = {
    "hpcc": CdfFormat("HPCC", "size percent"),
    "trafficgenerator": CdfFormat("TrafficGenerator", "size fraction"),
    "homa": CdfFormat("Homa", "size fraction", "step", begins_with_mean=True),
    "yaps": CdfFormat("YAPS", "size unused fraction", unit_bytes=PACKET_BYTES),
    "opera": CdfFormat("opera-sim", "size,fraction", "step"),
}

FLOW_FORMATS = {
    "csv": FlowFormat("CSV", "src,dst,bytes,start", "ns"),
    "parquet": FlowFormat("Parquet", mark=b"PAR1", reader="flow_parquet"),
    "hpcc": FlowFormat("HPCC", "src dst priority port bytes start", "s", True),
    "dcqcn": FlowFormat("DCQCN", "src dst priority packets start stop", "s", True, 1000),
    "conweave": FlowFormat("ConWeave", "src dst priority bytes start", "s", True),
    "opera": FlowFormat("opera-sim", "src dst bytes start", "ns"),
    "homa": FlowFormat("HomaSimulation", "src dst bytes gap", "s"),
    "shale": FlowFormat("Shale", "id,src,dst,bytes,start", "s"),
    "trafpy": FlowFormat("TrafPy", unit_bytes=1, mark=r"(?=.*\bsn\b)(?=.*\bdn\b)"),
    "goal": FlowFormat(
        "GOAL",
        time_unit="ns",
        mark=r"(?i)(.*\*/\s*)?(num_ranks\s*\d|rank\s*\d+\s*\{)",
        reader="goal",
    ),
    "goal-binary": FlowFormat(
        "binary GOAL", time_unit="ns", mark=(4223).to_bytes(8, "little"), reader="goal_binary"
    ),
    # Its files are known by their names; see chakra_files.py.
    "chakra": FlowFormat("Chakra", time_unit="us", mark=b"", reader="chakra"),
    "simai": FlowFormat(
        "SimAI",
        time_unit="ns",
        mark=r'"?(HYBRID_[A-Z_]+|MICRO|DATA|MODEL)\b',
        reader="simai",
    ),
    "coflow": FlowFormat(
        "coflow benchmark",
        time_unit="ms",
        unit_bytes=2**20,
        mark=r"\S+(\s+[\d.]+){4,}\s+\d+:[\d.]+(\s|$)",
        reader="coflow",
    ),
    "sincronia": FlowFormat(
        "Sincronia",
        time_unit="ms",
        unit_bytes=2**20,
        mark=r"\S+(\s+\d\S*){7}",
        reader="sincronia",
        has_long_lines=True,
    ),
    "htsim": FlowFormat("htsim", time_unit="ps", mark=r"\d+\s*->\s*\d", reader="htsim"),
}

COLUMNS_IN_MEMORY = FlowFormat("columns in memory", reader="flow_columns")
"""The format of `simulate(flows=...)`. No file has it, so no flag offers it."""

# Any other matrix is a table.
MATRIX_FORMATS = {
    "sndlib": MatrixFormat(r"(?i)<\?xml|<(\w+:)?network\b|\?SNDlib|NODES\s*\(\s*$", "sndlib"),
}
