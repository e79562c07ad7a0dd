"""A mutant finds its place by structure, however the RTL is spelt."""

import ast
import re
from copy import deepcopy

import pytest

from qps_tor.cocotb_tests.kit import planting
from qps_tor.cocotb_tests.kit.edits import Become, Drop, Narrow, Replace, Unreset
from qps_tor.cocotb_tests.kit.planting import HDL_FOLDER, Mutant
from qps_tor.cocotb_tests.mutants import MUTANTS
from qps_tor.golden_model.errors import InputError
from qps_tor.synth.formal.catalog import PROOFS

NAMED = [mutant for _, mutant in MUTANTS.values()]
EVERY_BUG = {*NAMED, *(bug.mutant for proof in PROOFS.values() for bug in proof.bugs)}

TOY = """
class Toy:
    def elaborate(self):
        count, other = Signal(8), Signal(8)
        fits = flag(m, f"fits_{plane}", self.valid & (size < limit) & ~full)
        with m.If(fits & go):
            m.d.sync += count.eq(count + 1)
        with m.If(go):
            m.d.sync += self.last[plane].eq(size), other.eq(0), other.eq(size)
"""

MIRRORS = {ast.Eq: ast.Eq, ast.NotEq: ast.NotEq, ast.Lt: ast.Gt, ast.LtE: ast.GtE}
MIRRORS |= {mirror: relation for relation, mirror in MIRRORS.items()}


def swap_operands(tree, should_swap):
    """Visits the innermost operators first."""
    for node in reversed(list(ast.walk(tree))):
        match node:
            case ast.BinOp(
                a, ast.BitAnd() | ast.BitOr() | ast.BitXor() | ast.Add() | ast.Mult(), b
            ):
                if should_swap(a, b):
                    node.left, node.right = b, a
            case ast.Compare(a, [relation], [b]) if type(relation) in MIRRORS and should_swap(a, b):
                node.left, node.ops, node.comparators = b, [MIRRORS[type(relation)]()], [a]


def scopes(tree):
    return [tree, *(each for each in tree.body if isinstance(each, ast.ClassDef))]


def decoy_of(function):
    """A function with the same expressions, which set none of the same signals."""
    decoy = deepcopy(function)
    decoy.name += "_decoy"
    for node in ast.walk(decoy):
        match node:
            case ast.Name(ctx=ast.Store()):
                node.id += "_decoy"
            case ast.Attribute(ctx=ast.Store()) | ast.Attribute(attr="eq"):
                node.attr += "_decoy"
            case ast.Constant(str()):
                node.value += "_decoy"
    return decoy


def respelt(source):
    """Without comments, with all operands swapped, in reverse order, and full of decoys."""
    tree = ast.parse(source)
    for scope in scopes(tree):
        scope.body += [decoy_of(each) for each in scope.body if isinstance(each, ast.FunctionDef)]
        scope.body.reverse()
    swap_operands(tree, lambda a, b: True)
    return ast.unparse(tree)


def canonical(source):
    """The same for a file and its respelling."""
    tree = ast.parse(source)
    for scope in scopes(tree):
        scope.body = [each for each in scope.body if "_decoy" not in getattr(each, "name", "")]
    swap_operands(tree, lambda a, b: ast.dump(a) > ast.dump(b))
    for scope in reversed(scopes(tree)):
        scope.body.sort(key=ast.dump)
    return ast.dump(tree)


def test_every_named_mutant_is_a_different_edit():
    sources = {mutant.source() for mutant in NAMED}
    assert len(sources) == len(NAMED) >= 100
    for source in sources:
        compile(source, "mutant", "exec")


@pytest.mark.parametrize("file", sorted({bug.file for bug in EVERY_BUG}))
def test_every_bug_is_the_same_in_respelt_rtl(file, tmp_path, monkeypatch):
    real = (HDL_FOLDER / file).read_text(encoding="utf-8")
    expected = {bug: canonical(bug.source()) for bug in EVERY_BUG if bug.file == file}
    assert canonical(real) not in expected.values()
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(respelt(real), encoding="utf-8")
    monkeypatch.setattr(planting, "HDL_FOLDER", tmp_path)
    assert [bug.name for bug, tree in expected.items() if canonical(bug.source()) != tree] == []


@pytest.fixture
def toy_hdl(tmp_path, monkeypatch):
    (tmp_path / "toy.py").write_text(TOY, encoding="utf-8")
    monkeypatch.setattr(planting, "HDL_FOLDER", tmp_path)


@pytest.mark.parametrize(
    ("signal", "edit", "old", "new"),
    [
        ("last", Become("it + 1"), "[plane].eq(size)", "[plane].eq(size + 1)"),
        ("fits", Become("0"), "self.valid & (size < limit) & ~full", "0"),
        ("count", Become("it * 2"), "count + 1", "(count + 1) * 2"),
        ("fits", Replace("A > B", "A >= B"), "size < limit", "limit >= size"),
        ("count", Replace("8", "4"), "= Signal(8)", "= Signal(4)"),
        ("fits", Drop("limit"), " & (size < limit)", ""),
        ("count", Drop("go"), "fits & go", "fits"),
        ("count", Narrow(3), "count.eq", "count[:3].eq"),
        ("fits", Unreset(), "flag", "register"),
        ("other", Unreset(), ", Signal(8)", ", Signal(8, reset_less=True)"),
    ],
)
def test_an_edit_changes_only_its_signal(toy_hdl, signal, edit, old, new):
    expected = ast.unparse(ast.parse(TOY.replace(old, new)))
    assert Mutant("bug", f"toy.Toy:{signal}", edit).source() == expected


@pytest.mark.parametrize(
    ("place", "edit", "error"),
    [
        ("gone.Toy:count", Unreset(), "there is no hdl/gone.py"),
        ("toy.Toy.gone", Drop("go"), "hdl/toy.Toy.gone has 0 definitions of `gone`, not one"),
        ("toy.Toy:gone", Drop("go"), "hdl/toy.Toy:gone has nothing that sets `gone`"),
        ("toy.Toy:count", Drop("full"), "has 0 matches of `full`, not one"),
        ("toy.Toy", Drop("go"), "has 2 matches of `go`, not one"),
        ("toy.Toy:fits", Replace("A < A", "0"), "has 0 matches of `A < A`, not one"),
        ("toy.Toy:last", Drop("go"), "has `go` in no operand"),
        ("toy.Toy:other", Become("1"), "has 2 values, not one"),
        ("toy.Toy:last", Unreset(), "has 0 declarations, not one"),
    ],
)
def test_a_mutant_that_fits_no_place_or_several_is_an_error(toy_hdl, place, edit, error):
    with pytest.raises(InputError, match=f"mutant stale does not apply: .*{re.escape(error)}"):
        Mutant("stale", place, edit).source()
