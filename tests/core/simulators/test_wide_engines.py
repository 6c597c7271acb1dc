"""The Clifford and the shallow engine against density matrices, and the choice among engines."""

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_core.plugin import Channel, EngineChoice, NoisyCircuits, NoisyGate
from support.findings import finds
from support.noisy import STRINGS, assert_follows, exact_probabilities, twirled

RESET = Channel([[[1, 0], [0, 0]], [[0, 1], [0, 0]]])
H, CX, T = (sacs.Gate(name).matrix for name in ("h", "cx", "t"))


def decay(chance):
    return Channel([np.diag([1, np.sqrt(1 - chance)]), [[0, np.sqrt(chance)], [0, 0]]])


def pauli_noise(rng, width):
    chances = rng.dirichlet([10] + [1 / 4**width] * (4**width - 1))
    return Channel(np.sqrt(chances)[:, None, None] * STRINGS[width])


def random_clifford(rng, width):
    circuit = sacs.Circuit(width)
    for _ in range(8 * width):
        name = rng.choice(["h", "s", "x", "cx", "iswap"][: 1 + 2 * width])
        qubits = rng.permutation(width)[: sacs.Gate(name).n_qubits].tolist()
        circuit += sacs.Circuit(width, [sacs.Gate(name).on(*qubits)])
    return circuit.unitary()


def clifford_gates(rng, n_qubits, count, noisy=0.4):
    for _ in range(count):
        qubits = tuple(rng.permutation(n_qubits)[: rng.integers(1, 3)].tolist())
        noise = pauli_noise(rng, len(qubits)) if rng.random() < noisy else None
        yield NoisyGate(qubits, random_clifford(rng, len(qubits)), noise)


def brickwork(rng, line, layers):
    """Random gates along `line`, with decay on every qubit, busy or idle, after each layer."""
    for layer in range(layers):
        for pair in zip(line[layer % 2 :: 2], line[layer % 2 + 1 :: 2], strict=False):
            yield NoisyGate(pair, unitary_group.rvs(4, random_state=rng), pauli_noise(rng, 2))
        for qubit in line:
            yield NoisyGate((qubit,), noise=decay(rng.uniform(0, 0.2)))


def engine(name, n_qubits, preparations, tails, misreading=0, **options):
    choice = EngineChoice(name, "sdk")
    return choice.simulator(n_qubits, preparations, misreading, lambda: tails, **options)


@pytest.mark.parametrize("n_qubits", [1, 2, 4, 5])
def test_the_clifford_engine_is_exact_for_pauli_noise_resets_and_last_decay(n_qubits):
    rng = np.random.default_rng(n_qubits)
    preparations = [[*clifford_gates(rng, n_qubits, 12)] for _ in range(2)]
    preparations[0].insert(8, NoisyGate((0,), noise=RESET))
    merged = Channel.noisy_gate(H, pauli_noise(rng, 1).kraus)
    preparations[1].append(NoisyGate((0,), sacs.Gate("s").matrix, merged))
    ending = [
        NoisyGate((0,), sacs.Gate("s").matrix, merged),
        NoisyGate((0,), H, decay(0.3)),
        NoisyGate((0,), sacs.Gate("s").matrix, pauli_noise(rng, 1)),
        NoisyGate((n_qubits - 1,), noise=decay(0.2)),
    ]
    tails = NoisyCircuits.of([*clifford_gates(rng, n_qubits, k), *ending] for k in (6, 0, 10))
    clifford = engine("clifford", n_qubits, preparations, tails, rng.random((2, n_qubits, 2)) / 5)
    bits = clifford.sample(tails, 30_000, rng, [1, 0, 0])
    assert_follows(bits, exact_probabilities(clifford, tails, [1, 0, 0]))


@settings(derandomize=True, max_examples=8, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([3, 63, 64, 65, 130]))
def test_every_outcome_of_a_wide_ideal_circuit_is_one_that_stim_allows(seed, n_qubits):
    rng = np.random.default_rng(seed)
    cliffords = {width: [random_clifford(rng, width) for _ in range(6)] for width in (1, 2)}
    gates = []
    for width in rng.integers(1, 3, 4 * n_qubits).tolist():
        qubits = tuple(rng.permutation(n_qubits)[:width].tolist())
        gates.append(NoisyGate(qubits, cliffords[width][rng.integers(6)]))
    # The tail undoes most of the preparation, so that many parities are certain.
    tail = [NoisyGate(qubits, matrix.conj().T) for qubits, matrix, _ in gates[:n_qubits:-1]]
    tails, truth = NoisyCircuits.of([tail]), stim.TableauSimulator()
    for qubits, matrix, _ in gates[: n_qubits + 1]:
        truth.do_tableau(stim.Tableau.from_unitary_matrix(matrix, endian="big"), qubits)
    for outcome in engine("clifford", n_qubits, [gates], tails).sample(tails, 3, rng)[0]:
        state = truth.copy()
        for qubit, bit in enumerate(outcome.tolist()):
            state.postselect_z(qubit, desired_value=bit)  # It raises if that cannot happen.


def test_other_noise_is_twirled_by_name_and_a_finding_says_so():
    rng = np.random.default_rng(0)
    coherent = sacs.Gate("rzz", (0.7,)).matrix[None]

    def circuit(form):
        head = [NoisyGate((0,), H, form(decay(0.4).kraus)), NoisyGate((0, 1), CX, form(coherent))]
        return [head], NoisyCircuits.of([[NoisyGate((0,), H, form(decay(0.3).kraus)), head[1]]])

    with finds("noise_twirled"):
        clifford = engine("clifford", 2, *circuit(Channel))
    bits = clifford.sample(circuit(Channel)[1], 40_000, rng)
    heads, tails = circuit(lambda kraus: twirled(Channel(kraus)))
    assert_follows(bits, exact_probabilities(engine("fast", 2, heads, tails), tails))


def test_noise_that_no_example_showed_is_not_twirled_in_silence():
    clifford = engine("auto", 11, [[]], NoisyCircuits.of([[]]))
    unforeseen = NoisyCircuits.of([[NoisyGate((0,), noise=decay(0.1)), NoisyGate((0,), H)]])
    with finds("noise_twirled"):
        clifford.sample(unforeseen, 1, np.random.default_rng(0))


@pytest.mark.parametrize("angle", [1e-6, np.pi / 4])
@pytest.mark.parametrize("is_merged", [False, True])
def test_no_gate_is_rounded_to_a_clifford_gate(angle, is_merged):
    matrix = sacs.Gate("rz", (angle,)).matrix
    gate = NoisyGate((0,), matrix)
    if is_merged:
        gate = NoisyGate((0,), noise=Channel.noisy_gate(matrix, decay(0.1).kraus))
    for head, tail in [([gate], []), ([], [gate])]:
        with pytest.raises(sacs.SacsError, match="needs Clifford gates"):
            engine("clifford", 1, [head], NoisyCircuits.of([tail]))


@pytest.mark.parametrize("layers", [1, 3])
def test_the_shallow_engine_follows_the_density_matrix_with_decay_and_idle_noise(layers):
    rng, line = np.random.default_rng(layers), [3, 0, 5, 1, 4, 2]
    preparations = [[*brickwork(rng, line, layers)] for _ in range(2)]
    preparations[0].insert(5, NoisyGate((5,), noise=RESET))
    turns = [NoisyGate((q,), unitary_group.rvs(2, random_state=rng), decay(0.1)) for q in line]
    # Tails that the examples do not show, with gates on other pairs, must be exact too.
    tails = NoisyCircuits.of([turns, [*brickwork(rng, line[1:], 1), *turns], [], turns])
    examples = NoisyCircuits.of([turns])
    shallow = engine("shallow", 6, preparations, examples, rng.random((2, 6, 2)) / 10)
    assert shallow.register == layers + 1
    bits = shallow.sample(tails, 20_000, rng, [1, 1, 0, 0])
    assert_follows(bits, exact_probabilities(shallow, tails, [1, 1, 0, 0]))


@settings(derandomize=True, max_examples=10, deadline=None)
@given(st.integers(0, 2**32))
def test_the_shallow_engine_is_exact_on_any_graph(seed):
    rng = np.random.default_rng(seed)
    heads = [[*clifford_gates(rng, 5, 7), NoisyGate((2,), T @ H, decay(0.3))]]
    tails = NoisyCircuits.of(clifford_gates(rng, 5, count) for count in (3, 5))
    shallow = engine("shallow", 5, heads, tails, 0.05)
    assert_follows(shallow.sample(tails, 10_000, rng), exact_probabilities(shallow, tails))


def test_the_register_depends_on_the_depth_and_not_on_the_width_or_the_numbering():
    rng, nothing = np.random.default_rng(0), NoisyCircuits.of([[]])
    for n_qubits in (20, 60):
        gates = brickwork(rng, rng.permutation(n_qubits).tolist(), 4)
        assert engine("shallow", n_qubits, [gates], nothing).register == 5


@pytest.mark.parametrize("name", ["clifford", "shallow"])
def test_the_first_tails_give_the_same_bits_whatever_follows(name):
    rng = np.random.default_rng(0)
    pieces = NoisyCircuits.of(clifford_gates(rng, 4, 3) for _ in range(3))
    simulator = engine(name, 4, [clifford_gates(rng, 4, 9) for _ in range(2)], pieces)
    choices, heads = rng.integers(3, size=(900, 2)), rng.integers(2, size=900)
    few, many = (
        simulator.sample(pieces.joined(choices[:k]), 7, np.random.default_rng(1), heads[:k])
        for k in (400, 900)
    )
    assert np.array_equal(few, many[:400])


def chain(n_qubits, layers, *extra):
    pairs = [(q, q + 1) for layer in range(layers) for q in range(layer % 2, n_qubits - 1, 2)]
    return [[*extra, *(NoisyGate(pair, CX) for pair in pairs)]]


@pytest.mark.parametrize(
    ("n_qubits", "layers", "extra", "name"),
    [
        (10, 2, [], "fast"),
        (40, 40, [], "clifford"),
        (40, 3, [NoisyGate((0,), T)], "shallow"),
        (40, 3, [NoisyGate((0,), noise=decay(0.01))], "shallow"),
        (14, 20, [NoisyGate((0,), T)], "fast"),
    ],
)
def test_auto_takes_the_quickest_exact_engine(n_qubits, layers, extra, name):
    chosen = engine("auto", n_qubits, chain(n_qubits, layers, *extra), NoisyCircuits.of([[]]))
    assert chosen.name == name


def test_a_deep_wide_circuit_is_refused_at_once_or_left_to_the_sdk():
    deep, nothing = chain(40, 40, NoisyGate((0,), T)), NoisyCircuits.of([[]])
    for name, cause in [("auto", "No engine suits"), ("shallow", "too deep"), ("fast", "memory")]:
        with pytest.raises(sacs.SacsError, match=f'{cause}.*engine="clifford"'):
            engine(name, 40, deep, nothing)
    choice = EngineChoice("auto", "sdk")
    assert choice.fast(lambda: engine("auto", 40, deep, nothing), is_quicker=True) is None
    tails = NoisyCircuits.of(deep)
    with pytest.raises(sacs.SacsError, match="too deep"):
        engine("shallow", 40, [[]], nothing).sample(tails, 1, np.random.default_rng(0))
