"""How alike two states are: two shadows, or a shadow and a known pure state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sacs_core.entanglement.matrices import GroupMatrices, as_parts
from sacs_core.entanglement.pure_states import fidelity_with_state
from sacs_core.entanglement.sharing import Sharing
from sacs_core.entanglement.thin_data import check_spread
from sacs_core.errors import SacsError
from sacs_core.operators.qubits import qubit_index
from sacs_core.quantities.draft import Draft
from sacs_core.quantities.options import Options, check_shadow
from sacs_core.quantities.path import estimate_quantity
from sacs_core.quantities.subsystems import as_subsystems, labels_of, names_among, subsystems_of
from sacs_core.results.estimate import Estimate
from sacs_core.results.functions import elementwise
from sacs_core.results.record import relabelled, with_findings
from sacs_core.shadow.by_scale import by_scale
from sacs_core.shadow.shadow import Shadow
from sacs_core.statistics.linearised import Linearised, concatenate, plus
from sacs_core.statistics.u_statistics import trace_of_power, trace_of_product

_SAME = "same"


def overlap(
    shadow: Shadow,
    other: Shadow,
    qubits: Sequence[Any] | None = None,
    *,
    other_mitigation: Any = _SAME,
    **options: Any,
) -> Estimate:
    """The overlap tr(rho sigma) of two shadows, such as those of one circuit on two devices.

    They may have different ensembles and sizes, and may share their settings or not.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        other: The same of another state. If both have noise scales, they must be the same ones.
        qubits: Indices, or the own qubits of the circuit of `shadow`. By default, all. Or a list of
            such subsystems, of any sizes.
        other_mitigation: That of `other`, such as its own device's calibration, or None.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`. They apply to both.

    Returns:
        One number, or one for each subsystem.

    >>> states = sacs.StateVector([1, 0]), sacs.StateVector([0.6, 0.8])
    >>> one, other = (sacs.collect(s, sacs.PauliEnsemble(1), 50_000, seed=1) for s in states)
    >>> round(float(sacs.entanglement.overlap(one, other)), 2)
    0.36
    """
    subsystems, many = _common_subsystems(shadow, other, qubits)
    result = _traces(shadow, other, subsystems, other_mitigation, options, with_purities=False)
    return result if many else result[0]


def fidelity(
    shadow: Shadow,
    other: object,
    qubits: Sequence[Any] | None = None,
    *,
    other_mitigation: Any = _SAME,
    **options: Any,
) -> Estimate:
    """The state fidelity of a shadow with a known pure state, or with another shadow.

    With a state psi it is <psi| rho |psi>. For a matrix product state that takes time linear in the
    qubits, and k qubits need about 1.5^k times the settings of one. Beyond 6 qubits, adjustment
    takes their noise to be independent.

    With a shadow it is their `overlap` over the larger of their purities (arXiv:1909.01282), which
    is 1 only for equal states.

    Args:
        shadow: Data from an ensemble that measures every Pauli string.
        other: Amplitudes with qubit 0 as the most significant bit, a `MatrixProductState`, another
            state, a circuit, or a shadow.
        qubits: Those of `shadow` to compare, in the order of a state's own. By default, all. Or a
            list of such subsystems.
        other_mitigation: That of another shadow, as for `overlap`.
        **options: `mitigation`, `estimator`, `sector`, `error_bars`, `resamples`, `seed`,
            `executor` and `extrapolation`, as for `estimate`.

    Returns:
        One number, or one for each subsystem.

    >>> shadow = sacs.collect(sacs.StateVector([0.6, 0.8]), sacs.PauliEnsemble(1), 50_000, seed=1)
    >>> round(float(sacs.entanglement.fidelity(shadow, [0, 1])), 1)
    0.6
    """
    check_shadow(shadow)
    if not isinstance(other, Shadow):
        if other_mitigation != _SAME:
            raise SacsError("other_mitigation= is for a second shadow. A known state needs none.")
        return fidelity_with_state(shadow, other, qubits, options)
    subsystems, many = _common_subsystems(shadow, other, qubits)
    traces = _traces(shadow, other, subsystems, other_mitigation, options, with_purities=True)
    overlaps, ours, theirs = traces.reshape(3, -1)
    larger = elementwise(
        np.maximum, lambda a, b: [1.0 * (a >= b), 1.0 * (a < b)], [ours, theirs], ()
    )
    result = relabelled(overlaps / larger, labels_of("fidelity", subsystems))
    return result if many else result[0]


def _common_subsystems(shadow: Shadow, other: Shadow, qubits: Any) -> tuple[list[list[int]], bool]:
    """`subsystems_of`, for qubits that mean the same in both shadows."""
    check_shadow(shadow)
    check_shadow(other)
    widths = shadow.ensemble.n_qubits, other.ensemble.n_qubits
    if qubits is None and widths[0] != widths[1]:
        raise SacsError(f"The shadows have {widths[0]} and {widths[1]} qubits. Give `qubits`.")
    ours, theirs = shadow.provenance.qubit_labels, other.provenance.qubit_labels
    if ours != theirs and set(ours) == set(theirs):
        raise SacsError(
            f"The shadows have their qubits in different orders, {ours} and {theirs}. Collect both "
            "with the same qubits=."
        )
    given, many = as_subsystems(range(widths[0]) if qubits is None else qubits)
    subsystems, _ = subsystems_of(shadow, given)
    for name in names_among([qubit for each in given for qubit in each]):
        index = qubit_index(name, ours)
        if name in theirs and theirs.index(name) != index:
            raise SacsError(
                f"Shadows are compared index by index, but {name} has the index {index} in one and "
                f"{theirs.index(name)} in the other. Collect both with the same qubits=, or give "
                "indices to compare different qubits."
            )
    subsystems_of(other, subsystems)
    return subsystems, many


def _traces(
    shadow: Shadow,
    other: Shadow,
    subsystems: list[list[int]],
    other_mitigation: Any,
    options: dict[str, Any],
    *,
    with_purities: bool,
) -> Estimate:
    """The overlap of each subsystem, and then, if asked, each one's purity in either shadow."""
    ours = theirs = Options.of(options)
    if other_mitigation != _SAME:
        theirs = Options.of(options | {"mitigation": other_mitigation})
    our_parts, their_parts = _parts(shadow), _parts(other)
    if len(our_parts) == 1 < len(their_parts):  # The one with noise scales leads.
        shadow, other, ours, theirs = other, shadow, theirs, ours
        our_parts, their_parts = their_parts, our_parts
    if len(their_parts) > 1 and our_parts.keys() != their_parts.keys():
        raise SacsError(
            f"The shadows have the noise scales {tuple(our_parts)} and {tuple(their_parts)}, and "
            "are extrapolated together. Collect both with the same."
        )
    scale_of = {part.provenance.spans: scale for scale, part in our_parts.items()}

    def draft_of(part: Shadow, own: Options) -> Draft:
        partner, its_own = next(iter(their_parts.values())), theirs
        if len(their_parts) > 1:
            partner = their_parts[scale_of[part.provenance.spans]]
            its_own = replace(theirs, is_extrapolated=True, is_folded=own.is_folded)
        first = GroupMatrices(part, subsystems, own, 2)
        second = GroupMatrices(partner, subsystems, its_own, 2)
        return _draft(first, second, subsystems, with_purities)

    names = ["overlap", "purity", "purity"] if with_purities else ["overlap"]
    labels = tuple(label for name in names for label in labels_of(name, subsystems))
    result = estimate_quantity(shadow, ours, draft_of, labels, check_spread)
    return with_findings(result, other.provenance._findings)


def _parts(shadow: Shadow) -> dict[float, Shadow]:
    return by_scale(shadow) if shadow.provenance.noise else {1.0: shadow}


def _draft(
    first: GroupMatrices, second: GroupMatrices, subsystems: list[list[int]], with_purities: bool
) -> Draft:
    count = len(subsystems)
    sharing = Sharing.of(first, second, sorted({qubit for each in subsystems for qubit in each}))

    def side(adjusted: bool) -> Linearised:
        traces: tuple[list, list] = [], []
        purities: tuple[list, list] = [], []
        for place in range(count):
            both = first.of(place, adjusted=adjusted), second.of(place, adjusted=adjusted)
            for which, trace in enumerate(trace_of_product(*both, sharing.are_independent)):
                traces[which].append((place, trace))
                if with_purities:
                    purities[which].append((place, trace_of_power(both[which], 2)))
        ours, theirs = sharing.correlated(
            first.linearised(traces[0] + purities[0], adjusted=adjusted),
            second.linearised(traces[1] + purities[1], adjusted=adjusted),
        )
        # Both have the overlap's value, and each has its own part of the error.
        overlaps = plus(ours[:count], Linearised(np.zeros(count), theirs[:count].slopes))
        return concatenate([overlaps, ours[count:], theirs[count:]])

    raw = side(False)
    adjusted = side(True) if first.is_adjusted or second.is_adjusted else raw
    sizes = np.resize([len(each) for each in subsystems], len(raw))
    parts = as_parts(adjusted, 0.5**sizes, 2 * sizes)
    account = _joint(first.account(), second.account())
    return Draft(raw, adjusted, account, "No setting measured some strings", parts)


def _joint(ours: dict[str, Any], theirs: dict[str, Any]) -> dict[str, Any]:
    """The account of two shadows. It has the fidelities of the first."""
    joint = dict(ours)
    for name in ("n_settings", "n_snapshots"):
        joint[name] += theirs[name]
    for name in ("assumptions", "unmeasured"):
        joint[name] = tuple(dict.fromkeys(ours[name] + theirs[name]))
    for name in ("mitigation", "estimator"):
        words = " and ".join(filter(None, [ours[name], theirs[name]])).split(" and ")
        joint[name] = " and ".join(dict.fromkeys(words)) or None
    return joint
