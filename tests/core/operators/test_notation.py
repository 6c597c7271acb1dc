import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sacs_core import FermionSum, PauliSum, SacsError
from sacs_core.operators.foreign import from_text


@pytest.mark.parametrize(
    "text",
    [
        "-0.5 X0 Y1 + 1000",
        "\u22120.5\u00a0x0\ty1+1_000",
        "-5.0D-1*X0*Y1 + 1e3 I",
        "(-0.5+0j) [X0 Y1] +\n1000.0 []",
        "\n-.5X0Y1\r\n1000\n",
        "1000 + -0.5 Y1 I7 X0",
        "0.5j X0 Z1 X1 + (1E3 - 0i)",
        "-1/2 X0 Y1 + 2000/2",
        "(2000 - X0 Y1)/2",
        "-(1/4) (X0 + X0) (Y1) + 10*(99 + 1)",
        "X0 * -0.5 * Y1 + 1000 (I)",
        "(1 - Z2)(1 + Z2) - 0.5 (X0 (Y1 - 2000 X0))",
        "  ((-0.5+0j)) [X0 Y1 I2]\n+ (1000) [I0]",
        "(\n    -0.5 * (X(0) @ Y(1))\n  + 1000 * I([0, 1])\n)",
        "-0.5*(PauliX(wires=[0]) @ qml.PauliY(1)) + 1000*(Identity(wires=[0]))",
    ],
)
def test_spellings(text):
    assert PauliSum(text).terms == {((0, "X"), (1, "Y")): -0.5, (): 1000}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("XIZ", 'from_label."XIZ", order='),
        ("0.5 ZZ", "from_label"),
        ("nan X0", "not finite"),
        ("1e999 X0", "not finite"),
        ("[-1^ 0]", "negative"),
        ("G(-1,0)", "from 0 up"),
        ("X-1", "from 0 up"),
        ("X0 +", "cut off"),
        ("0.5 [0^ 1", "cut off"),
        ("0,5 X0", "decimal point"),
        ("X0 0.5", "coefficient first"),
        ("X0.5", "coefficient first"),
        ("X0 ** 2", "between two factors"),
        ("X0\u00b2", "unexpected"),
        ("2i X0", "ambiguous"),
        ("X0 + [0^ 0]", "mixes"),
        ("[0^ 1]", "FermionSum"),
        ("G(1,1)", "repeats"),
        (" ", "empty"),
        ("0.5 (X0 + Z1", "not closed"),
        ("X0 + Z1)", "unexpected"),
        ("(X0 +) Z1", "unexpected"),
        ("X0 * + Z1", "must follow"),
        ("(X0 + Z1) 2", "coefficient first"),
        ("2 1/2 X0", "coefficient first"),
        ("X0/Z1", "only a number"),
        ("X0/(1 - 1)", "other than 0"),
        ("1e200 * 1e200 X0", "not finite"),
        ("X('a')", "map_wires"),
        pytest.param("(" * 10**5, "nest", id="deep"),
        pytest.param("(X0 + Z1)" * 60, "limit", id="wide"),
        pytest.param(" ".join(f"[{p} {p}^]" for p in range(60)), "limit", id="unordered"),
        ("__import__('os')", "unexpected"),
    ],
)
def test_malformed_text(text, message):
    with pytest.raises(SacsError, match=message):
        PauliSum(text)


def test_brackets_multiply():
    assert FermionSum("[0^ 0] [1^ 1]") == FermionSum("[0^ 1^ 1 0]")


@settings(derandomize=True, deadline=None, max_examples=400, database=None)
@given(st.lists(st.sampled_from([*"XYIGg01.,e_j+-*/@()[]^ \n\u2212", "X0", "[1^ 0]"]), max_size=8))
def test_any_text_is_read_or_refused(pieces):
    try:
        operator = from_text("".join(pieces))
    except SacsError:
        return
    assert type(operator)(str(operator)) == operator
