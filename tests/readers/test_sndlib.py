import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import damaged, saved_lines, write

from qps_tor.golden_model.errors import InputError
from qps_tor.sim.traffic.readers.matrix import read_matrix

XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
<networkStructure>
<nodes><node id="Ulm"><coordinates><x>1</x><y>2</y></coordinates></node>
<node id="Köln"/><node id="Bonn"/></nodes>
<links><link id="L"><source>Ulm</source><target>Bonn</target></link></links>
</networkStructure>
<demands>
<demand id="a"><source>Bonn</source><target>Ulm</target><demandValue>1.5</demandValue></demand>
<demand id="b"><target>Köln</target><source>Ulm</source>
<routingUnit>4</routingUnit><demandValue> 5e0 </demandValue></demand>
<demand id="c"><source>Bonn</source><target>Ulm</target><demandValue>1.5</demandValue></demand>
</demands>
</network>
"""
NATIVE = """?SNDlib native format; type: network; version: 1.0
NODES (
  Ulm ( 1.0 2.0 )
  Köln
  Bonn  # without a place
)
LINKS (
  L ( Ulm Bonn ) 0 0 0 0 ( 40 1 )
)
DEMANDS (
  a ( Bonn Ulm ) 1 1.5 UNLIMITED
  b ( Ulm Köln ) 4 5.00 3
  c (Bonn Ulm) 1 1.5 UNLIMITED
)
ADMISSIBLE_PATHS (
  a (
    P ( L )
  )
)
"""
SHARES = {(0, 1): 5 / 8, (2, 0): 3 / 8}


def load(folder, content, tors=3, hosts_per_tor=1):
    shares, _, warnings = read_matrix(write(folder, content), tors, hosts_per_tor)
    return {pair: share for pair, share in np.ndenumerate(shares) if share}, warnings


@pytest.mark.parametrize("content", [XML, NATIVE], ids=["xml", "native"])
@given(st.data())
def test_any_saved_network_has_its_demands(folder, content, data):
    assert load(folder, data.draw(saved_lines(content.splitlines()))) == (SHARES, ())


def test_xml_may_be_one_long_line_without_a_declaration(folder):
    content = XML.partition("\n")[2].replace("\n", " " * 20_000)
    assert load(folder, content) == (SHARES, ())


def test_nodes_may_be_hosts(folder):
    assert load(folder, XML, tors=2, hosts_per_tor=2)[0] == {(1, 0): 1}


def test_demands_that_seem_undirected_get_a_warning(folder):
    demands = "".join(f"D ( {a} {b} ) 1 2 UNLIMITED\n" for a, b in ("ab", "ac", "ad", "bc", "bd"))
    shares, (warning,) = load(folder, f"NODES (\na\nb\nc\nd\n)\nDEMANDS (\n{demands})", tors=4)
    assert shares == dict.fromkeys([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3)], 0.2)
    assert "none has a reverse" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            XML.replace("<network ", '<!DOCTYPE network [<!ENTITY w "5">]><network '),
            "line 2: .* no DOCTYPE",
        ),
        (XML.replace("5e0", "&w;"), "line 11: broken XML: undefined entity"),
        ("\n" + XML.replace("</demands>", ""), "line 15: broken XML: mismatched tag"),
        (XML.partition("</demands>")[0], "broken XML"),
        (XML.replace("5e0", "-5"), "line 10: the weight -5 is negative"),
        (XML.replace("<target>Köln</target>", ""), "line 10: the demand has no target"),
        (XML.replace("<target>Köln</target>", "<source>Ulm</source>"), "line 10: .* second source"),
        (XML.replace('id="Bonn"', 'id="Ulm"'), "line 5: a second node is named 'Ulm'"),
        (XML.replace('id="Bonn"', 'id="Kiel"'), "line 9: no node is named 'Bonn'"),
        ('<?xml version="1.0"?>\n<solution/>', "line 2: this XML holds 'solution'"),
        (NATIVE.replace("  Köln\n", "  Köln\n  Kiel\n"), "line 6: the node 3 is out of range"),
        (NATIVE.replace("4 5.00 3", "5.00"), "line 12: expected a demand like"),
        (NATIVE.partition("  c (")[0], "line 10: DEMANDS is not closed"),
        (NATIVE.partition("DEMANDS")[0], "has no demands"),
    ],
    ids=lambda value: value[-20:],
)
def test_mistakes_name_file_line_and_cause(folder, content, message):
    with pytest.raises(InputError, match=rf"input\.txt\b.*{message}"):
        load(folder, content)


@given(damaged(XML) | damaged(NATIVE))
def test_a_damaged_file_gives_shares_or_an_input_error(folder, content):
    try:
        assert sum(load(folder, content)[0].values()) == pytest.approx(1)
    except InputError as error:
        assert "input.txt" in str(error) and "\n" not in str(error)
