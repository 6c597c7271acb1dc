"""Whether a circuit's gates join its qubits in another order than that of their indices.

A circuit for fermions follows its Jordan-Wigner order, which on a grid is often a snake. Sorting
the qubits then numbers the modes wrongly, and nothing in the data shows it.
"""

from collections.abc import Iterator, Sequence

import cirq
import networkx as nx
import numpy as np

from sacs_cirq._qubits import names

_CHANGES_PARITY = np.add.outer([0, 1, 1, 0], [0, 1, 1, 0]) == 1
"""The entries of a two-qubit matrix that a gate on fermions does not have."""


def chain_doubts(circuit: cirq.AbstractCircuit, order: Sequence[cirq.Qid]) -> tuple[str, str]:
    """A warning for observables that go by index, and one for fermions. Either may be "".

    Where gates move fermions, they alone show the chain: interactions may join any two modes.
    Line qubits carry their own numbers, so only one whole chain of such gates speaks against them.
    """
    index = {qubit: place for place, qubit in enumerate(order)}
    pairs: dict[tuple[int, int], list[cirq.Operation]] = {}
    for operation in _on_two_qubits(circuit):
        low, high = sorted(index[qubit] for qubit in operation.qubits)
        pairs.setdefault((low, high), []).append(operation)
    if all(high == low + 1 for low, high in pairs):
        return "", ""
    hops = [pair for pair, operations in pairs.items() if any(map(_moves_a_fermion, operations))]
    graph = nx.Graph(hops or list(pairs))
    strays = {(low, high) for low, high in hops or pairs if high != low + 1}
    if not nx.is_forest(graph):  # A ring is a chain too, whose ends meet.
        strays.discard((0, len(order) - 1))
    if not strays or max(degree for _, degree in graph.degree) > 2:
        return "", ""

    is_whole = len(graph) == len(order) and nx.is_connected(graph)
    is_one_line = is_whole and nx.is_forest(graph)
    is_numbered = all(isinstance(qubit, cirq.LineQubit) for qubit in order)
    start = min(graph, key=lambda node: (graph.degree[node], node))
    walk = [*nx.dfs_preorder_nodes(graph, start), *nx.dfs_preorder_nodes(graph)]
    doubt = (
        f"The circuit's gates join its qubits in the order "
        f"{names([order[node] for node in dict.fromkeys(walk)])}, but qubits and modes are counted "
        f"in sorted order: {names(order)}. List them in qubits=, in the order that you mean."
    )
    if is_numbered:
        if hops and is_one_line:
            return "", doubt
        return "", ""
    if is_one_line:
        return doubt, doubt
    if hops:
        return "", doubt
    return "", ""


def _on_two_qubits(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    for operation in circuit.all_operations():
        inner = operation.untagged
        if isinstance(inner, cirq.CircuitOperation):
            once = inner.replace(repetitions=1, repetition_ids=None, repeat_until=None)
            yield from _on_two_qubits(once.mapped_circuit())
        elif len(inner.qubits) == 2 and cirq.has_unitary(inner):
            yield inner


def _moves_a_fermion(operation: cirq.Operation) -> bool:
    """As Givens rotations and iSWAP do. A plain SWAP moves a qubit, without the fermions' sign."""
    matrix = cirq.unitary(operation)
    is_fermionic = np.allclose(matrix[_CHANGES_PARITY], 0)
    return is_fermionic and not cirq.is_diagonal(matrix) and operation.gate != cirq.SWAP
