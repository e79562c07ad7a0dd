"""htsim's connection matrices, with lines such as `3->7 id 1 start 0 size 2000`."""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from ....golden_model.errors import InputError, unknown_name
from ..jobs.graph import Job
from .flow_file import Count, FlowFile, RowSyntax, read_rows
from .flow_values import FLOW, Flow, FlowRules
from .htsim_triggers import TriggeredFlows
from .scan import scan
from .spool import Records
from .table import SPACES, Columns, is_comment, is_number, rows_of, split_cells
from .text import excerpt, located

_KEYS = ("start", "size", "id", "prio", "trigger", "send_done_trigger", "recv_done_trigger")
_VALUE_IS_OPTIONAL = ("msg", "addon")
_DECLARATION = re.compile(r"\s*(nodes|connections|triggers?|failures?)\s+([^\s#]+)", re.IGNORECASE)
_TRIGGERS = re.compile(r"^\s*triggers\s+[1-9]|\btrigger\s+(id\s+)?\d", re.IGNORECASE)
_NOT_MODELLED = ("prio", *_VALUE_IS_OPTIONAL)
_MOST_MICROSECONDS = 2**32
"""uet-htsim keeps a start in 32 bits."""


def read(file: FlowFile) -> Iterator[Records] | Job:
    first_line, count = _read_preamble(file)
    file.settle_units()
    has_triggers = any(_TRIGGERS.search(row.text) for row in file.head if not is_comment(row.text))
    return (_read_job if has_triggers else _read_list)(file, first_line, count)


def _read_job(file: FlowFile, first_line: int, count: Count | None) -> Job:
    file.check_size(count.flows if count else 0)
    flows = TriggeredFlows(file)
    ignored: dict[str, int] = {}
    for line, text in rows_of(file.blocks):
        words = [] if is_comment(text) else _words(text)
        if words and words[0].lower() == "trigger":
            with located(file.path, line):
                flows.add_trigger(line, words[1:])
        elif words and line >= first_line and not _DECLARATION.match(text):
            with located(file.path, line):
                if count and flows.flows == count.flows:
                    raise InputError(f"one flow more than the {count.flows:,} of line {count.line}")
                values = _values(words)
                flows.add_flow(line, _between_hosts(file.rules, words, values), values)
            ignored = {key: line for key in _NOT_MODELLED if key in words} | ignored
            if "trigger" in values and "start" in values:
                ignored.setdefault("a start beside a trigger", line)
    if count:
        count.check_reached(file, flows.flows)
    for what, line in ignored.items():
        file.warn(f"{what} is ignored", line)
    job = flows.job()
    _doubt_the_unit(file, job.operations["earliest_ps"].max())
    return job


def _read_list(file: FlowFile, first_line: int, count: Count | None) -> Iterator[Records]:
    syntax = RowSyntax(
        partial(_scan, file.rules),
        lambda line: not _DECLARATION.match(line),
        partial(_read_flow, file.rules),
    )
    last_start = 0
    for flows in read_rows(file, syntax, first_line, count):
        last_start = int(flows["start_ps"].max(initial=last_start))
        yield flows
    _doubt_the_unit(file, last_start)


def _read_preamble(file: FlowFile) -> tuple[int, Count | None]:
    """The line of the first connection, and their stated number."""
    count = None
    for line, text in file.head:
        if "->" in text and not is_comment(text) and re.match(r"\s*[-+\d]|.*\bsize\b", text):
            return line, count
        if declaration := _DECLARATION.match(text):
            word, value = declaration[1].lower(), declaration[2]
            if word == "connections":
                count = file.read_count(line, value)
            elif word == "failures" and value != "0":
                file.warn("htsim's failures are ignored", line)
    raise InputError(f"{file.path}: no flows like htsim's '0->1 start 0 size 1000'")


def _doubt_the_unit(file: FlowFile, last_start: int) -> None:
    if file.unit_is_assumed and 0 < last_start < _MOST_MICROSECONDS:
        file.warn("starts were read as ps, as in csg-htsim; for uet-htsim give --time-unit us")
    file.unit_is_assumed = False


def _words(text: str) -> list[str]:
    return split_cells(text.replace("->", " -> "), SPACES)


def _places(words: list[str]) -> dict[str, int]:
    """Where the value of each keyword of a connection stands."""
    if len(words) < 3 or words[1] != "->":
        found = excerpt(" ".join(words))
        raise InputError(f"expected a flow like '0->1 start 0 size 1000', not {found}")
    places, at = {}, 3
    while at < len(words):
        key = words[at].lower()
        if key in _VALUE_IS_OPTIONAL:
            at += 1 + any(map(is_number, words[at + 1 : at + 2]))
            continue
        if key not in _KEYS:
            raise unknown_name("keyword", key, (*_KEYS, *_VALUE_IS_OPTIONAL))
        if key in places or at + 1 == len(words):
            raise InputError(f"the {key} is {'given twice' if key in places else 'missing'}")
        places[key] = at + 1
        at += 2
    return places


def _values(words: list[str]) -> dict[str, str]:
    values = {key: words[at] for key, at in _places(words).items()}
    if values.get("size") == "0":
        raise InputError("size 0 is htsim's endless flow, which has no FCT; give it a size")
    return values


def _between_hosts(rules: FlowRules, words: list[str], values: dict[str, str]) -> Flow:
    start = "0" if values.get("trigger", "0") != "0" else values.get("start", "")
    ends = rules.host(words[0], "src"), rules.host(words[2], "dst")
    return *ends, rules.size_bytes(values.get("size", "")), rules.start_ps(start)


def _read_flow(rules: FlowRules, text: str) -> Flow:
    words = _words(text)
    values = _values(words)
    if "trigger" in values:
        raise InputError("a flow waits for a trigger; count those at the top, as in 'Triggers 1'")
    return rules.read_exactly([words[0], words[2], values.get("size", ""), values.get("start", "")])


def _scan(rules: FlowRules, text: str) -> Records:
    """In bulk, if all rows have the keywords of the first."""
    text = text.replace("->", " -> ")
    words = text[: text.find("\n")].split()
    try:
        places = _places(words)
    except InputError:
        places = {}
    row = " ++".join(r"[\d.e+]++" if is_number(word) else re.escape(word) for word in words)
    is_timed = {"size", "start"} <= places.keys() and "trigger" not in places
    if is_timed and re.fullmatch(rf"(?>(?>(?:{row})? *+\n)*)", text):
        columns = Columns(SPACES, len(words), (0, 2, places["size"], places["start"]))
        return scan(text, columns, rules)
    return np.zeros(text.count("\n"), FLOW)
