"""Searches for one graph inside another: a circuit's pairs inside a chip's couplers."""

from __future__ import annotations

import random
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice

Graph = list[dict[int, float]]
"""For each vertex, its neighbours and the weights of the edges to them."""
Embedding = tuple[int, ...]
_Edges = tuple[tuple[tuple[int, float], ...], ...]
"""A `Graph` that can be hashed."""

_WIDE_BEAM, _NARROW_BEAM = 1000, 60
_MOST_STEPS = 100_000


def cheapest_embedding(
    circuit: Graph, chip: Graph, site_costs: Sequence[float], fixed: Mapping[int, int]
) -> Embedding | None:
    """The embedding of least cost that a beam search finds. An edge costs its two weights' product.

    A search by cost alone walls itself in when the circuit nearly fills the chip, so later
    attempts also charge for the sites that they strand.
    """
    edges = [tuple(tuple(each.items()) for each in graph) for graph in (circuit, chip)]
    return _cheapest(edges[0], edges[1], tuple(site_costs), tuple(fixed.items()))


# A plan, its run and its calibration all ask, and a search for 80 qubits takes a second.
@lru_cache(maxsize=32)
def _cheapest(
    circuit_edges: _Edges,
    chip_edges: _Edges,
    site_costs: tuple[float, ...],
    pinned: tuple[tuple[int, int], ...],
) -> Embedding | None:
    circuit, chip = list(map(dict, circuit_edges)), list(map(dict, chip_edges))
    fixed = dict(pinned)
    order = _placing_order(circuit, list(fixed))
    edges = [weight for neighbours in chip for weight in neighbours.values()]
    gates = sum(weight for neighbours in circuit for weight in neighbours.values()) / 2
    typical = _median(site_costs) + _median(edges) * gates / max(1, len(circuit)) or 1.0
    for charge in (0, typical / 4, typical, 1000 * typical):
        if (sites := _beam_search(circuit, chip, site_costs, fixed, order, charge)) is not None:
            return _by_vertex(order, sites)
    found = next(_depth_first(circuit, chip, order, fixed, None), None)
    return None if found is None else _by_vertex(order, found)


def other_embeddings(circuit: Graph, chip: Graph, most: int) -> list[Embedding]:
    """The embeddings other than the identity, or a fixed random choice of `most` of them."""
    order = _placing_order(circuit, [])
    found = set(islice(_depth_first(circuit, chip, order, {}, None), most + 2)) - {tuple(order)}
    if len(found) > most:
        # The first ones differ only in their last few vertices, so they would average little.
        rng, drawn = random.Random(0), dict[Embedding, None]()
        for _ in range(4 * most):
            drawn.update(dict.fromkeys(islice(_depth_first(circuit, chip, order, {}, rng), 1)))
            drawn.pop(tuple(order), None)
            if len(drawn) == most:
                break
        found = set(islice({**drawn, **dict.fromkeys(sorted(found))}, most))
    return sorted(_by_vertex(order, sites) for sites in found)


def _placing_order(circuit: Graph, first: list[int]) -> list[int]:
    """Each next vertex has the most neighbours already placed, so that bad starts fail early."""
    order, left = list(first), set(range(len(circuit))) - set(first)
    while left:
        order.append(
            min(
                left,
                key=lambda v: (-len(circuit[v].keys() - left), len(circuit[v]) or len(circuit), v),
            )
        )
        left.remove(order[-1])
    return order


def _links(circuit: Graph, order: list[int]) -> list[list[tuple[int, float]]]:
    """For each step, the earlier steps that placed a neighbour, with the edge's weight."""
    step_of = {vertex: step for step, vertex in enumerate(order)}
    return [
        [(step_of[other], weight) for other, weight in circuit[v].items() if step_of[other] < step]
        for step, v in enumerate(order)
    ]


def _open_sites(
    chip: Graph, sites: Embedding, links: list[tuple[int, float]], degree: int, pin: int | None
) -> list[int]:
    near = [pin] if pin is not None else chip[sites[links[0][0]]] if links else range(len(chip))
    return [
        site
        for site in near
        if site not in sites
        and len(chip[site]) >= degree
        and all(site in chip[sites[step]] for step, _ in links)
    ]


def _beam_search(
    circuit: Graph,
    chip: Graph,
    site_costs: Sequence[float],
    fixed: Mapping[int, int],
    order: list[int],
    charge: float,
) -> Embedding | None:
    links = _links(circuit, order)
    beam: list[tuple[float, int, Embedding]] = [(0.0, 0, ())]
    for step, vertex in enumerate(order):
        growing = sorted({s for later in links[step + 1 :] for s, _ in later if s <= step})
        # Partial embeddings with the same used sites and growing ends have the same future.
        best: dict[tuple[int, Embedding], tuple[float, int, Embedding]] = {}
        degree, pin = len(circuit[vertex]), fixed.get(vertex)
        # A vertex without links may go anywhere, which multiplies the work.
        for cost, used, sites in beam if links[step] else beam[:_NARROW_BEAM]:
            near = _open_sites(chip, sites, links[step], degree, pin)
            # Lone vertices come last, so they may as well take the cheapest sites in turn.
            for site in near if degree else sorted(near, key=site_costs.__getitem__)[:1]:
                added = site_costs[site] + sum(w * chip[site][sites[s]] for s, w in links[step])
                grown = cost + added, used | 1 << site, (*sites, site)
                key = grown[1], tuple(grown[2][s] for s in growing)
                best[key] = min(grown, best.get(key, grown))
        if charge and step < len(order) - 1:
            scored = [(v[0] - charge * _room(chip, v[2], ends), v) for (_, ends), v in best.items()]
            beam = [partial for _, partial in sorted(scored)[:_NARROW_BEAM]]
        else:
            beam = sorted(best.values())[:_WIDE_BEAM]
    return beam[0][2] if beam else None


def _room(chip: Graph, used: Embedding, ends: Embedding) -> int:
    """How many free sites can be reached from `ends`, not counting blind alleys."""
    if not ends:
        return len(chip) - len(used)
    blocked, reached, exits = set(used), list(ends), dict.fromkeys(ends, len(chip))
    for site in reached:
        for other in chip[site]:
            if other not in blocked:
                if other not in exits:
                    reached.append(other)
                exits[other] = exits.get(other, 0) + 1
    alleys = [site for site, count in exits.items() if count == 1]
    for site in alleys:
        for other in chip[site]:
            if other not in blocked:
                exits[other] -= 1
                if exits[other] == 1:
                    alleys.append(other)
    return len(reached) - len(ends) - len(alleys)


def _depth_first(
    circuit: Graph,
    chip: Graph,
    order: list[int],
    fixed: Mapping[int, int],
    rng: random.Random | None,
) -> Iterator[Embedding]:
    """The sites of every embedding in placing order, as far as `_MOST_STEPS` reach."""
    links = _links(circuit, order)
    stack: list[Embedding] = [()]
    for _ in range(_MOST_STEPS if rng is None else _MOST_STEPS // 20):
        if not stack:
            return
        sites = stack.pop()
        if len(sites) == len(order):
            yield sites
            continue
        vertex = order[len(sites)]
        near = _open_sites(chip, sites, links[len(sites)], len(circuit[vertex]), fixed.get(vertex))
        if rng is not None:
            near.sort(key=lambda _: rng.random())
        stack.extend((*sites, site) for site in near)


def _by_vertex(order: list[int], sites: Embedding) -> Embedding:
    return tuple(site for _, site in sorted(zip(order, sites, strict=True)))


def _median(values: Sequence[float]) -> float:
    return sorted(values)[len(values) // 2] if values else 0.0
