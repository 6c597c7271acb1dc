"""Which device qubits a run uses, and the swaps that a circuit needs to fit on them."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, pairwise

import cirq
import networkx as nx

from sacs_cirq._circuits import CirqState, to_cirq
from sacs_cirq._routing import Pair, Router
from sacs_core import SacsError
from sacs_core.plugin import Chip, Ensemble, State, resolve_layouts

Layout = tuple[cirq.Qid, ...]
Layouts = tuple[Layout, ...]
Assignments = Layouts | str | None

_LEAST_ERROR = 1e-4
"""What a gate costs on a coupler with no known error, so that the fewest gates win there."""
_REFINEMENTS = 3


def tail_pairs(ensemble: Ensemble) -> dict[Pair, int]:
    """The pairs that tails may act on, and about how many native gates each takes."""
    return {(min(pair), max(pair)): len(line) for line in ensemble.lines for pair in pairwise(line)}


def place(
    chip: Chip,
    state: State,
    pairs: Mapping[Pair, int],
    ensemble: Ensemble,
    layout: Layout | str | None,
    assignments: Assignments = None,
) -> tuple[CirqState | None, Layouts]:
    """The layouts of a run, from the backend's options or else the circuit's own qubits.

    Args:
        pairs: How many two-qubit gates the compiled `state` has on each pair, lower index first.
        layout: Where the qubits are measured, or "auto". If None, a circuit that is written on the
            device's qubits stays there.

    Returns:
        The routed circuit on all measured qubits, or None if `state` fits; and the layouts.
    """
    own = state.qubits if isinstance(state, CirqState) else ()
    on_device = bool(own) and all(qubit in chip.qubit_errors for qubit in own)
    stays = on_device and layout is None and not isinstance(assignments, tuple)
    wanted = own if stays else layout if isinstance(layout, tuple) else None
    tails = Counter(tail_pairs(ensemble))

    def layouts(pairs: Mapping[Pair, int], first: Layout | None, others: Assignments) -> Layouts:
        ancillas = ensemble.n_measured - ensemble.n_qubits
        return resolve_layouts(
            chip, ensemble.n_measured, pairs, layout=first, assignments=others, ancillas=ancillas
        )

    # Where the tails alone can decide, a calibration is given the same layout as the data.
    if not pairs.keys() <= tails.keys():
        with suppress(SacsError):
            return None, layouts(tails + Counter(pairs), wanted, assignments)
    try:
        for_tails = layouts(tails, wanted, assignments)
    except SacsError as error:
        if not stays:
            raise
        if not all(chip.couples(own[a], own[b]) for a, b in pairs):
            # It was not written for these couplers, so no order of its qubits would help.
            return place(chip, state, pairs, ensemble, "auto", assignments)
        raise SacsError(
            f"{error} Here the layout is the circuit's own qubits: order them with "
            'collect(..., qubits=), or let SACS move them with the backend option layout="auto".'
        ) from None
    if pairs.keys() <= tails.keys():
        return None, for_tails

    if not isinstance(state, CirqState):
        state = CirqState(to_cirq(state.to_circuit()), state.n_qubits)
    router, is_listed = Router(state.circuit, state.qubits), isinstance(assignments, tuple)
    chosen = for_tails if is_listed else for_tails[:1]
    if not is_listed and (wanted is None or (stays and not router.reaches(_sites(chip, chosen)))):
        chosen = (_cheapest_layout(chip, router, ensemble, for_tails[0]),)
    if not router.reaches(_sites(chip, chosen)):
        raise SacsError(
            "The circuit has gates on qubits that are not coupled, and it cannot be routed: no "
            "couplers within the layout connect them. Give a layout in one piece, or leave it to "
            "SACS."
        )
    route = router.route(_sites(chip, chosen))
    if assignments == "all":
        chosen = layouts(tails + route.gates(), chosen[0], assignments)
    sites = cirq.LineQubit.range(ensemble.n_measured)
    return CirqState(router.circuit(route), qubits=sites), chosen


def _sites(chip: Chip, layouts: Sequence[Layout]) -> nx.Graph:
    """The qubits, joined where every one of the layouts has a working coupler."""
    sites = nx.empty_graph(len(layouts[0]))
    sites.add_edges_from(
        (a, b)
        for a, b in combinations(sites, 2)
        if all(_coupler_error(chip, layout[a], layout[b]) < 1 for layout in layouts)
    )
    return sites


def _coupler_error(chip: Chip, first: cirq.Qid, second: cirq.Qid) -> float:
    return chip.coupler_errors.get((first, second), chip.coupler_errors.get((second, first), 1.0))


def _cheapest_layout(chip: Chip, router: Router, ensemble: Ensemble, fallback: Layout) -> Layout:
    """The layout on which the routed circuit and the tails have the least total error."""
    size, tails, errors = ensemble.n_measured, Counter(tail_pairs(ensemble)), {}
    shapes = [*_windings(ensemble), *([] if tails else _cirqs_shape(chip, router, size))]
    for shape in shapes:
        pairs = {(min(pair), max(pair)): 1 for pair in shape}
        try:
            (layout,) = resolve_layouts(chip, size, pairs | tails)
        except SacsError:  # The chip has no room for this shape.
            continue
        sites = _sites(chip, [layout])
        start = router.start(sites, size)
        # Tails without two-qubit gates let the qubits end anywhere on the shape. Each pass forwards
        # then finds an end that suits the start which the last pass backwards found.
        for _ in range(1 if tails else _REFINEMENTS):
            if not tails:
                layout = tuple(layout[site] for site in router.ending(sites, start))
                sites = _sites(chip, [layout])
            route = router.route(sites)
            errors[layout], start = _total_error(chip, layout, tails + route.gates()), route.start
    return min(errors, key=errors.__getitem__, default=fallback)


def _windings(ensemble: Ensemble) -> Iterator[list[Pair]]:
    """Shapes to try, as lists of coupled pairs: a square, a ladder and a line.

    The qubits snake through the rows of each in the order of the ensemble's lines, so that
    neighbours in a tail are coupled.
    """
    size = ensemble.n_measured
    order = list(dict.fromkeys([*(q for line in ensemble.lines for q in line), *range(size)]))
    for width in dict.fromkeys((math.isqrt(size - 1) + 1, -(-size // 2), size)):
        # Rows run in alternate directions, so the site below mirrors this one at the row's end.
        below = {step: step + 2 * (width - step % width) - 1 for step in range(size)}
        rungs = [(order[step], order[other]) for step, other in below.items() if other < size]
        yield [*pairwise(order), *rungs]


def _cirqs_shape(chip: Chip, router: Router, size: int) -> Iterator[list[Pair]]:
    """The couplers among the qubits that Cirq would take, if the chip has enough in one piece."""
    whole = _sites(chip, [tuple(chip.qubit_errors)])
    piece = whole.subgraph(max(nx.connected_components(whole), key=len))
    if len(piece) >= size:
        start = router.start(piece, size)
        yield [
            (a, b) for a, b in combinations(range(size), 2) if piece.has_edge(start[a], start[b])
        ]


def _total_error(chip: Chip, layout: Layout, gates: Mapping[Pair, int]) -> float:
    return sum(chip.qubit_errors[qubit] for qubit in layout) + sum(
        count * max(_coupler_error(chip, layout[a], layout[b]), _LEAST_ERROR)
        for (a, b), count in gates.items()
    )
