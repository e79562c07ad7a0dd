"""Find a signal's logic in the syntax tree of a file of hdl/, and edit it.

A place is written "file.Scope:signal", as in "node/joining.Joining:left". The scope is a class, a
function or a method, and may be left out. Without a signal, the place is the whole scope.

A signal's logic is every `signal = value`, `signal.eq(value)` and `register(m, "signal", value)`
in the scope, with the conditions of the `with` blocks around them. `flag` and `wire` count like
`register`. Names leave out `self.`, subscripts, and the fields of an f-string.

A pattern is a Python expression in which a single capital letter matches any expression. The
operands of `&`, `|`, `^`, `+`, `*` and of a comparison match in either order. A template is an
expression too. It may use the pattern's letters, and `it` for all that it replaces.
"""

import ast
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

_T = TypeVar("_T")
_Captures = dict[str, ast.AST]
"""What each letter of a pattern has matched."""

_COMMUTATIVE = (ast.BitAnd, ast.BitOr, ast.BitXor, ast.Add, ast.Mult)
_MIRRORED: dict[type, type] = {
    ast.Eq: ast.Eq,
    ast.NotEq: ast.NotEq,
    ast.Lt: ast.Gt,
    ast.Gt: ast.Lt,
    ast.LtE: ast.GtE,
    ast.GtE: ast.LtE,
}


class NoSingleMatch(Exception):
    """A place or an edit fits nowhere, or more than once."""


class Logic(NamedTuple):
    """The part of a syntax tree that a place names."""

    nodes: list[ast.AST]
    """All of its nodes, each once."""
    values: list[ast.expr]
    """The expressions that the signal is set to."""

    def find(self, *patterns: str) -> tuple[ast.AST, _Captures]:
        """The one node that matches any of `patterns`."""
        found = [
            (node, captures)
            for wanted in map(_parse, patterns)
            for node in self.nodes
            if (captures := next(_match(wanted, node, {}), None)) is not None
        ]
        return _only(found, f"matches of `{'` or `'.join(patterns)}`")


class Edit(Protocol):
    def rewrite(self, logic: Logic) -> tuple[ast.AST, ast.AST]:
        """A node of `logic`, and the node that takes its place."""


@dataclass(frozen=True)
class Become:
    """Give the signal another value."""

    template: str

    def rewrite(self, logic: Logic) -> tuple[ast.AST, ast.AST]:
        value = _only(logic.values, "values")
        return value, _fill(self.template, {"it": value})


@dataclass(frozen=True)
class Replace:
    """Replace the expression that matches `pattern`."""

    pattern: str
    template: str

    def rewrite(self, logic: Logic) -> tuple[ast.AST, ast.AST]:
        node, captures = logic.find(self.pattern)
        return node, _fill(self.template, captures | {"it": node})


@dataclass(frozen=True)
class Drop:
    """Remove the innermost operand of a binary operator that contains a match of `pattern`."""

    pattern: str

    def rewrite(self, logic: Logic) -> tuple[ast.AST, ast.AST]:
        parents = {child: node for node in logic.nodes for child in ast.iter_child_nodes(node)}
        operand, _ = logic.find(self.pattern)
        while parent := parents.get(operand):
            if isinstance(parent, ast.BinOp):
                return parent, parent.right if operand is parent.left else parent.left
            operand = parent
        raise NoSingleMatch(f"`{self.pattern}` in no operand")


@dataclass(frozen=True)
class Narrow:
    """Let a counter, `x.eq(x + n)` or `x.eq(x - n)`, count in its low `bits` only."""

    bits: int

    def rewrite(self, logic: Logic) -> tuple[ast.AST, ast.AST]:
        node, captures = logic.find("A.eq(A + B)", "A.eq(A - B)")
        assert isinstance(node, ast.Call)
        return node, _fill(f"A[:{self.bits}].eq(it)", captures | {"it": node.args[0]})


@dataclass(frozen=True)
class Unreset:
    """Take the reset from a register that is declared as a `flag` or a `Signal`."""

    def rewrite(self, logic: Logic) -> tuple[ast.AST, ast.AST]:
        calls = [node for node in logic.nodes if isinstance(node, ast.Call)]
        declarations = [call for call in calls if _is_signal(call) or _name(call.func) == "flag"]
        old = _only(declarations, "declarations")
        if _is_signal(old):
            keywords = [*old.keywords, ast.keyword("reset_less", ast.Constant(True))]
            return old, ast.Call(old.func, old.args, keywords)
        return old, ast.Call(ast.Name("register"), old.args, old.keywords)


def file_of(place: str) -> str:
    """The path within hdl/."""
    return place.partition(":")[0].partition(".")[0] + ".py"


def edited(source: str, place: str, edits: Sequence[Edit]) -> str:
    """`source` after each edit in turn. The result has no comments."""
    tree = ast.parse(source)
    for edit in edits:
        tree = _substitute(tree, dict([edit.rewrite(_logic(tree, place))]))
    return ast.unparse(tree)


def _logic(tree: ast.Module, place: str) -> Logic:
    path, _, signal = place.partition(":")
    scope: ast.Module | ast.ClassDef | ast.FunctionDef = tree
    for name in path.split(".")[1:]:
        inner = [each for each in scope.body if isinstance(each, ast.ClassDef | ast.FunctionDef)]
        scope = _only([each for each in inner if each.name == name], f"definitions of `{name}`")
    if not signal:
        return Logic(list(ast.walk(scope)), [])
    definitions = {node: value for node in ast.walk(scope) if (value := _value(node, signal))}
    if not definitions:
        raise NoSingleMatch(f"nothing that sets `{signal}`")
    conditions = [
        item.context_expr
        for block in ast.walk(scope)
        if isinstance(block, ast.With) and not definitions.keys().isdisjoint(ast.walk(block))
        for item in block.items
    ]
    # An assignment may set several names, so only this signal's value belongs to its logic.
    roots = [value if isinstance(node, ast.stmt) else node for node, value in definitions.items()]
    nodes = dict.fromkeys(node for root in roots + conditions for node in ast.walk(root))
    # In `x = register(m, "x", value)` only the inner value counts, and `Signal()` is no value.
    values = [
        each for each in definitions.values() if not (each in definitions or _is_signal(each))
    ]
    return Logic(list(nodes), values)


def _value(node: ast.AST, signal: str) -> ast.expr | None:
    """What `node` sets `signal` to, if it does."""
    return next((value for target, value in _settings(node) if _name(target) == signal), None)


def _settings(node: ast.AST) -> list[tuple[ast.expr, ast.expr]]:
    """The targets that `node` sets, each with its value."""
    match node:
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)):
            return list(zip(targets, values, strict=False))
        case ast.Assign(targets, value):
            return [(target, value) for target in targets]
        case (
            ast.AugAssign(target=target, value=value)
            | ast.AnnAssign(target=target, value=ast.expr() as value)
            | ast.Call(ast.Attribute(target, "eq"), [value])
            | ast.Call(ast.Name("register" | "flag" | "wire"), [_, target, value])
        ):
            return [(target, value)]
    return []


def _name(node: ast.AST) -> str:
    """`self.grants[plane].valid` is "grants.valid", and `f"asks_{plane}"` is "asks"."""
    match node:
        case ast.Name(id=name) | ast.Constant(value=str(name)):
            return name
        case ast.Attribute(value=owner, attr=name):
            return f"{_name(owner)}.{name}".removeprefix("self.")
        case ast.Subscript(value=whole):
            return _name(whole)
        case ast.JoinedStr(values=parts):
            words = (_name(part).strip("_") for part in parts)
            return "_".join(filter(None, words))
    return ""


def _is_signal(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and _name(node.func) in ("Signal", "Signal.like")


def _match(pattern: Any, node: Any, captures: _Captures) -> Iterator[_Captures]:
    """Each way in which `node` fits `pattern`. Both are trees, lists of them, or plain values."""
    if isinstance(pattern, ast.Name) and len(pattern.id) == 1 and pattern.id.isupper():
        if isinstance(node, ast.expr):
            earlier = captures.get(pattern.id, node)
            if ast.unparse(earlier) == ast.unparse(node):
                yield captures | {pattern.id: node}
    elif type(pattern) is not type(node):
        return
    elif isinstance(pattern, ast.AST):
        for spelling in _spellings(node):
            yield from _match(_fields(pattern), _fields(spelling), captures)
    elif isinstance(pattern, list) and pattern and node:
        for more in _match(pattern[0], node[0], captures):
            yield from _match(pattern[1:], node[1:], more)
    elif pattern == node:
        yield captures


def _fields(node: ast.AST) -> list[Any]:
    """Whether a name is read or assigned to makes no difference to a pattern."""
    return [value for field, value in ast.iter_fields(node) if field != "ctx"]


def _spellings(node: ast.AST) -> Iterator[ast.AST]:
    """`node`, and the same with its operands swapped where that keeps its meaning."""
    yield node
    match node:
        case ast.BinOp(left, operator, right) if isinstance(operator, _COMMUTATIVE):
            yield ast.BinOp(right, operator, left)
        case ast.Compare(left, [relation], [right]) if type(relation) in _MIRRORED:
            yield ast.Compare(right, [_MIRRORED[type(relation)]()], [left])


def _parse(expression: str) -> ast.expr:
    return ast.parse(expression, mode="eval").body


def _fill(template: str, captures: _Captures) -> ast.AST:
    tree = _parse(template)
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return _substitute(tree, {n: deepcopy(captures[n.id]) for n in names if n.id in captures})


def _substitute(tree: ast.AST, replacements: dict[ast.AST, ast.AST]) -> Any:
    class Substitution(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST:
            return replacements.get(node) or self.generic_visit(node)

    return Substitution().visit(tree)


def _only(found: Sequence[_T], what: str) -> _T:
    if len(found) != 1:
        raise NoSingleMatch(f"{len(found)} {what}, not one")
    return found[0]
