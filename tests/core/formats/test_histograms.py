import json
from itertools import product

import numpy as np
import pytest

import sacs_core as sacs
from support.findings import finds

SHOTS = 400


def histograms():
    """Exact counts of |1> on qubit 0 and of Y's eigenstate +1 on qubit 1."""
    chances = [{"Z": [0, 1]}, {"Y": [1, 0]}]
    counts = {}
    for basis in product("XYZ", repeat=2):
        joint = np.outer(*(chances[q].get(basis[q], [0.5, 0.5]) for q in range(2)))
        counts["".join(basis)] = {f"{a}{b}": int(SHOTS * joint[a, b]) for a, b in np.ndindex(2, 2)}
    return counts


COUNTS = histograms()
FREQUENCIES = {
    basis: {bits: n / SHOTS for bits, n in each.items()} for basis, each in COUNTS.items()
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else json.dumps(content)
        (path := tmp_path / "counts.txt").write_text(text)
        return sacs.formats.read_shadow(path, **options)

    return read


def test_counts_give_what_the_same_csv_gives(read):
    rows = [f"{basis},{bits},{n}\n" for basis, each in COUNTS.items() for bits, n in each.items()]
    terms = ["Z0", "Y1", "Z0 Y1", "Y0 Z1"]
    expected = sacs.estimate(read("basis,bits,count\n" + "".join(rows)), terms)
    assert expected.value == pytest.approx([-1, 1, -1, 0])
    among_metadata = {"x": 1.5, "device": {"name": "mine"}, "counts": COUNTS}
    as_text = {basis: {bits: str(n) for bits, n in each.items()} for basis, each in COUNTS.items()}
    for shadow in (read(as_text), read(among_metadata), read(FREQUENCIES, shots=SHOTS)):
        found = sacs.estimate(shadow, terms)
        assert shadow.n_snapshots == 9 * SHOTS
        assert found.value == pytest.approx(expected.value)
    assert sacs.estimate(read(COUNTS), terms).stderr == pytest.approx(expected.stderr)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (FREQUENCIES, {}, "frequencies.*shots="),
        ({"ZZ": {"01": 1.0}}, {}, "frequencies"),
        (FREQUENCIES, {"shots": 10}, "2.5 shots"),
        ({"ZZ": {"01": 2.5}}, {}, "not a whole number"),
        ({"ZZ": {"01": -1}}, {}, "not a count"),
        ({"ZZ": {"01": "many"}}, {}, "not a count"),
        ({"ZZ": {"01": 0}}, {}, "all its counts are 0"),
        ({"ZZ": {"1": 5}}, {}, "2 bits"),
        ({"ZI": {"01": 5}}, {}, "'ZI' is not a basis"),
        ({"ZZ": {"01": 5}, "X": {"0": 5}}, {}, "'X' is not a basis"),
        ({"first": COUNTS, "second": COUNTS}, {}, "several sets"),
        ('{"ZZ": {"01": 5}, "ZZ": {"10": 5}}', {}, "'ZZ' is listed twice"),
        ({"Z" * 500: {f"{i:0500b}": 2**32 - 1 for i in range(9)}}, {}, "Check the counts"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, content, options, message):
    with pytest.raises(sacs.SacsError, match=f"counts.txt.*{message}"):
        read(content, **options)


def test_round_but_unequal_shots_serve_as_well_as_any(read):
    # In blocks of 40 shots there would be 210 settings, and only one for some bases.
    rng, counts = np.random.default_rng(1), {}
    for basis, chances in FREQUENCIES.items():
        drawn = rng.multinomial(8080 if basis == "ZY" else 40, list(chances.values()))
        counts[basis] = dict(zip(chances, drawn.tolist(), strict=True))
    shadow = read(counts)
    assert sacs.estimate(shadow, "Y0 Z1").stderr == pytest.approx(40**-0.5, rel=0.3)
    purity = sacs.purity(shadow, [0, 1])
    assert abs(purity.value - 1) < 3 * purity.stderr < 0.3


@pytest.mark.parametrize("form", ["json", "csv", "povm"])
def test_settings_cut_from_the_counts_of_one_basis_are_fair_samples(read, form):
    rng, counts, shots = np.random.default_rng(2), {}, 50
    n_settings = rng.multinomial(300, [1 / 9] * 9)
    for (basis, chances), times in zip(FREQUENCIES.items(), n_settings, strict=True):
        drawn = rng.multinomial(shots * times, list(chances.values()))
        counts[basis] = dict(zip(chances, drawn.tolist(), strict=True))
    rows = [(basis, bits, n) for basis, each in counts.items() for bits, n in each.items()]
    if form == "json":
        shadow = read(counts, shots=shots)
    elif form == "csv":
        lines = [f"{basis},{bits},{n}\n" for basis, bits, n in rows]
        shadow = read("basis,bits,count\n" + "".join(lines), shots=shots)
    else:
        outcomes = {
            tuple(2 * "ZXY".index(basis[q]) + int(bits[q]) for q in range(2)): n
            for basis, bits, n in rows
        }
        shadow = sacs.formats.from_povm_toolbox(outcomes, shots=shots)
    assert shadow.shots.tolist() == [shots] * 300
    assert sacs.estimate(shadow, "X0").stderr == pytest.approx((100 * shots) ** -0.5, rel=0.3)
    purity = sacs.purity(shadow, [0, 1])
    assert abs(purity.value - 1) < 3 * purity.stderr < 0.06


def test_counts_in_a_single_basis_have_the_error_bar_of_their_shots(read):
    shadow = read({"ZZ": {"01": 20_000, "10": 20_000}})
    assert sacs.estimate(shadow, "Z0").stderr == pytest.approx(40_000**-0.5, rel=0.15)


@pytest.mark.parametrize(
    "metadata",
    [{"bit_order": "little"}, {"order": "qiskit"}, {"metadata": {"littleEndian": True}}],
)
def test_a_stated_order_of_the_bits_is_not_passed_over_in_silence(read, metadata):
    with finds("order_not_applied", "first character"):
        read({"counts": COUNTS, **metadata})
    assert read({"counts": COUNTS, "order": "cirq", "trotter_order": 2}) == read(COUNTS)
