"""SNDlib's networks, as XML or in its native text. The demands are the weights."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple
from xml.parsers import expat

import numpy as np

from ....golden_model.errors import InputError
from ..poisson import Floats
from .matrix_file import MatrixFile, read_weight
from .table import NumberStyle, Row, is_comment
from .text import error_at, excerpt, located

_DEMAND_FIELDS = ("source", "target", "demandValue")
_NATIVE_SECTION = re.compile(r"(\w+)\s*\((\s*\))?")
_NATIVE_DEMAND = re.compile(r"[^\s(]+\s*\(\s*([^\s)]+)\s+([^\s)]+)\s*\)\s*\S+\s+(\S+)\s+\S+")


class _Demand(NamedTuple):
    line: int
    source: str
    target: str
    value: str


class _Network(NamedTuple):
    nodes: list[Row]
    """Their names."""
    demands: list[_Demand]


def read(file: MatrixFile) -> Floats:
    lines = (
        Row(*line) for block in file.blocks for line in enumerate(block.lines, block.first_line)
    )
    rows = (row for row in lines if row.text.strip() and not is_comment(row.text))
    first = next(rows)
    parse = _read_xml if first.text.lstrip().startswith("<") else _read_native
    nodes, demands = parse(file, chain([first], rows))
    if not nodes or not demands:
        raise InputError(
            f"{file.path}: this SNDlib network has no {'demands' if nodes else 'nodes'}"
        )
    numbers: dict[str, int] = {}
    for line, name in nodes:
        if name in numbers:
            raise error_at(file.path, line, f"a second node is named {excerpt(name)}")
        numbers[name] = len(numbers)
    with located(file.path, nodes[-1].line):
        file.check_hosts(len(nodes), "node")
    weights = np.zeros((file.rules.tors, file.rules.tors))
    for line, *ends, value in demands:
        with located(file.path, line):
            if unknown := [name for name in ends if name not in numbers]:
                raise InputError(f"no node is named {excerpt(unknown[0])}")
            src, dst = (numbers[name] // file.rules.hosts_per_tor for name in ends)
            weights[src, dst] += read_weight(value, NumberStyle())
    pairs = {(demand.source, demand.target) for demand in demands}
    # Many of SNDlib's networks are undirected, which their files do not say.
    if len(pairs) > len(nodes) and not any(pair[::-1] in pairs for pair in pairs):
        file.warn(
            "each demand goes only from its source to its target, and none has a reverse; "
            "if they are meant both ways, add the reverses"
        )
    file.layout = f"SNDlib's demands, with nodes numbered in their order from {nodes[0].text} as 0"
    return weights


def _read_native(file: MatrixFile, rows: Iterable[Row]) -> _Network:
    network = _Network([], [])
    for section, (line, text) in _native_entries(file, rows):
        if section == "NODES":
            network.nodes.append(Row(line, re.split(r"[\s(]", text)[0]))
        elif section == "DEMANDS":
            if not (demand := _NATIVE_DEMAND.fullmatch(text)):
                cause = f"expected a demand like 'D1 ( a b ) 1 7.5 UNLIMITED', not {excerpt(text)}"
                raise error_at(file.path, line, cause)
            network.demands.append(_Demand(line, *demand.groups()))
    return network


def _native_entries(file: MatrixFile, rows: Iterable[Row]) -> Iterator[tuple[str, Row]]:
    """The lines inside the sections, each with the name of its section."""
    section, depth = Row(0, ""), 0
    for line, whole in rows:
        text = whole.partition("#")[0].strip()
        if not text or text.startswith("?"):
            continue
        if not depth:
            if not (opening := _NATIVE_SECTION.fullmatch(text)):
                cause = f"expected a section like 'NODES (', not {excerpt(text)}"
                raise error_at(file.path, line, cause)
            section = Row(line, opening[1].upper())
        elif text != ")":
            yield section.text, Row(line, text)
        depth += text.count("(") - text.count(")")
    if depth:
        cause = f"{section.text} is not closed; is the file cut short?"
        raise error_at(file.path, section.line, cause)


def _read_xml(file: MatrixFile, rows: Iterable[Row]) -> _Network:
    network, parser = _Network([], []), expat.ParserCreate()
    tags: list[str] = []
    fields: dict[str, list[str]] = {}
    lines_above = demand_line = 0

    def line() -> int:
        return lines_above + parser.CurrentLineNumber

    def refuse_doctype(*_: object) -> None:
        # Entities are declared only in a DOCTYPE, so none is ever expanded or fetched.
        raise error_at(file.path, line(), "SNDlib's XML has no DOCTYPE; remove it")

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal demand_line
        tags.append(name.rpartition(":")[2])
        if tags[0] != "network":
            cause = f"this XML holds {excerpt(name)}, not the 'network' of SNDlib"
            raise error_at(file.path, line(), cause)
        if tags[-2:] == ["nodes", "node"]:
            network.nodes.append(Row(line(), attributes.get("id", "").strip()))
        elif tags[-1] == "demand":
            demand_line = line()
            fields.clear()
        elif tags[-2:-1] == ["demand"] and tags[-1] in _DEMAND_FIELDS:
            if tags[-1] in fields:
                raise error_at(file.path, line(), f"the demand has a second {tags[-1]}")
            fields[tags[-1]] = []

    def add_text(text: str) -> None:
        if tags[-2:-1] == ["demand"] and tags[-1] in fields:
            fields[tags[-1]].append(text)

    def end(_: str) -> None:
        if tags.pop() == "demand":
            if absent := [name for name in _DEMAND_FIELDS if name not in fields]:
                raise error_at(file.path, demand_line, f"the demand has no {absent[0]}")
            texts = ("".join(fields[name]).strip() for name in _DEMAND_FIELDS)
            network.demands.append(_Demand(demand_line, *texts))

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = add_text
    try:
        for at, row in enumerate(rows):
            lines_above = row.line - 1 - at
            parser.Parse(f"{row.text.lstrip()}\n")
        parser.Parse("", True)
    except expat.ExpatError as error:
        cause = f"broken XML: {expat.ErrorString(error.code)}"
        raise error_at(file.path, lines_above + error.lineno, cause) from None
    return network
