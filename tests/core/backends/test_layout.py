import math
import re
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np
import pytest

from sacs_core import SacsError
from sacs_core.backends.layout import MOST_ASSIGNMENTS, choose_layout
from sacs_core.plugin import Chip, check_layout, resolve_layouts

LADDER = dict.fromkeys(nx.ladder_graph(4).edges, 1)


def noisy(graph, seed=0):
    rng = np.random.default_rng(seed)
    return Chip(
        {node: rng.uniform(0.01, 0.08) for node in graph},
        {edge: rng.uniform(0.002, 0.04) for edge in graph.edges},
    )


def grid(rows, columns, seed=0):
    return noisy(nx.grid_2d_graph(rows, columns), seed)


def line(n_qubits):
    return dict.fromkeys(pairwise(range(n_qubits)), 3)


def fits(chip, layout, pairs):
    return len(set(layout)) == len(layout) and all(
        chip.couples(layout[a], layout[b]) for a, b in pairs
    )


def fidelity(chip, layout, pairs):
    errors = {frozenset(pair): error for pair, error in chip.coupler_errors.items()}
    return math.prod(1 - chip.qubit_errors[qubit] for qubit in layout) * math.prod(
        (1 - errors[frozenset((layout[a], layout[b]))]) ** count for (a, b), count in pairs.items()
    )


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "pairs",
    [
        {},
        line(4),
        {(0, 3): 9, (3, 0): 4, (2, 1): 1},
        {(1, 0): 7, (1, 2): 1, (1, 3): 2},
        {(1, 2): 1},
    ],
)
def test_choice_is_the_best_by_enumeration(seed, pairs):
    chip = grid(3, 3, seed)
    layouts = [each for each in permutations(chip.qubit_errors, 4) if fits(chip, each, pairs)]
    chosen = choose_layout(chip, 4, pairs)
    assert chosen in layouts
    best = max(fidelity(chip, each, pairs) for each in layouts)
    assert fidelity(chip, chosen, pairs) == pytest.approx(best)


def test_ladder_on_a_large_grid_is_the_best_of_all_embeddings():
    graph = nx.grid_2d_graph(7, 8)
    chip = noisy(graph)
    matches = nx.isomorphism.GraphMatcher(graph, nx.ladder_graph(4)).subgraph_monomorphisms_iter()
    best = max(fidelity(chip, sorted(match, key=match.get), LADDER) for match in matches)
    assert fidelity(chip, choose_layout(chip, 8, LADDER), LADDER) == pytest.approx(best)


def test_a_line_that_nearly_fills_a_heavy_hex_chip():
    graph = nx.Graph()
    for a, b in nx.hexagonal_lattice_graph(6, 3).edges:
        nx.add_path(graph, [a, (a, b), b])
    assert len(graph) == 125
    chip = noisy(graph)
    assert fits(chip, choose_layout(chip, 100, line(100)), line(100))


def test_broken_parts_are_avoided_unless_the_user_names_them():
    chip = Chip({"a": 0, "b": 0, "c": 0.4, "d": 1}, {("a", "b"): 1, ("b", "c"): 0.5, ("c", "d"): 0})
    assert set(choose_layout(chip, 2, line(2))) == {"b", "c"}
    with pytest.raises(SacsError, match="does not fit"):
        choose_layout(chip, 3, line(3))
    assert resolve_layouts(chip, 3, line(3), layout=["a", "b"]) == (("a", "b", "c"),)


def test_ancillas_are_placed_beside_a_users_layout():
    chip, pairs = grid(3, 3), {(0, 1): 1, (1, 4): 1, (2, 3): 1, (3, 5): 1}
    given = ((1, 0), (0, 0), (1, 1), (0, 2))
    with pytest.raises(SacsError, match="qubits 2 and 3.*not coupled"):
        resolve_layouts(chip, 6, pairs, layout=given)
    given = ((1, 0), (0, 0), (1, 2), (1, 1))
    (layout,) = resolve_layouts(chip, 6, pairs, layout=given, ancillas=2)
    assert layout == (*given, (0, 1), (2, 1))
    with pytest.raises(SacsError, match="leaves no room"):
        resolve_layouts(chip, 6, pairs, layout=((1, 0), (0, 0), (1, 1), (0, 1)))


def test_recorded_names_stand_for_labels():
    chip = grid(2, 3)
    layouts = resolve_layouts(chip, 3, line(3), assignments="all")
    names = [[str(label) for label in layout] for layout in layouts]
    assert resolve_layouts(chip, 3, line(3), assignments=names) == layouts


@pytest.mark.parametrize(("pairs", "count"), [(LADDER, 4), (line(8), 28)])
def test_all_assignments_by_enumeration(pairs, count):
    chip = grid(2, 4)
    layouts = resolve_layouts(chip, 8, pairs, assignments="all")
    assert layouts[0] == choose_layout(chip, 8, pairs)
    assert len(layouts) == count
    assert set(layouts) == {p for p in permutations(chip.qubit_errors) if fits(chip, p, pairs)}


def test_too_many_assignments_are_capped_and_spread_out():
    chip = grid(3, 3)
    layouts = resolve_layouts(chip, 7, {}, assignments="all")
    assert layouts == resolve_layouts(chip, 7, {}, assignments="all")
    assert len(set(layouts)) == len(layouts) == MOST_ASSIGNMENTS
    assert {frozenset(layout) for layout in layouts} == {frozenset(layouts[0])}
    assert all(len(set(places)) >= 5 for places in zip(*layouts, strict=True))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"layout": [(0, 0), (0, 1), (9, 9)]}, "no qubit (9, 9)"),
        ({"layout": [(0, 0), (0, 1), [0, 2]]}, "no qubit [0, 2]"),
        ({"layout": [(0, 0), (0, 1), (0, 0)]}, "more than once"),
        ({"layout": [(0, 0), (0, 1), (1, 1), (1, 0)]}, "lists 4 qubits. Give 3."),
        ({"layout": [(0, 0)], "ancillas": 1}, "or 2 without the ancillas"),
        ({"layout": []}, "lists 0 qubits"),
        ({"layout": {(0, 0), (0, 1)}}, "must be a list"),
        ({"assignments": "every"}, '"all" or a list'),
        ({"assignments": 4}, '"all" or a list'),
        ({"assignments": []}, "is empty"),
        ({"assignments": [[(0, 0)]], "layout": [(0, 0)]}, "either layout or"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(SacsError, match=re.escape(message)):
        resolve_layouts(grid(2, 3), 3, line(3), **options)


def test_what_does_not_fit_or_make_sense():
    chip = grid(3, 3)
    with pytest.raises(SacsError, match="needs 10 qubits"):
        choose_layout(chip, 10, {})
    with pytest.raises(SacsError, match="does not fit"):
        choose_layout(chip, 3, dict.fromkeys(combinations(range(3), 2), 1))
    with pytest.raises(SacsError, match="from 0 to 1"):
        choose_layout(chip, 2, {(0, 2): 1})
    with pytest.raises(SacsError, match="the circuit uses 3"):
        check_layout(chip, [(0, 0), (0, 1)], line(3))
    with pytest.raises(SacsError, match="not coupled"):
        check_layout(chip, [(0, 0), (1, 1)], line(2))
    with pytest.raises(SacsError, match="must be from 0 to 1, not nan"):
        Chip({0: math.nan}, {})
    with pytest.raises(SacsError, match="does not list"):
        Chip({0: 0.1}, {(0, 1): 0.1})
