import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import unitary_group

import sacs_core as sacs
from sacs_core.circuits.folding import Step, Variant
from sacs_core.circuits.twirling import vary
from sacs_core.collection.scales import fold_patterns, shares
from sacs_core.plugin import Backend, QueuedRunner, Runner
from sacs_core.shadow.by_scale import by_scale

FORMAT_2 = Path(__file__).parents[1] / "storage" / "format_2"
ENSEMBLE = sacs.PauliEnsemble(3)
BELL = sacs.Circuit(3, [sacs.Gate("h").on(0), sacs.Gate("cx").on(0, 2)])


def random_circuit(seed):
    rng, operations = np.random.default_rng(seed), []
    for _ in range(8):
        a, b = rng.permutation(3)[:2]
        gate = [sacs.Gate("cz"), sacs.Gate("cx"), sacs.Gate("hop", (0.3,))][rng.integers(3)]
        turn = sacs.Gate.from_matrix(unitary_group.rvs(2, random_state=rng))
        operations += [turn.on(a), gate.on(a, b), sacs.Gate("phxz", rng.random(3)).on(b)]
    return sacs.Circuit(3, operations)


def same_up_to_phase(first, second):
    return abs(np.vdot(first, second)) == pytest.approx(len(first))


class Counting(Backend):
    """A backend that knows nothing of scales. Its bits spell how many two-qubit gates it ran."""

    name = "counting"

    def __init__(self, runner=None):
        super().__init__()
        self.circuits, self.runner = [], runner or CountingRunner

    def prepare(self, state, ensemble):
        self.circuits.append(state.to_circuit())
        return self.runner(sacs.lower_to_sqrt_iswap(state.to_circuit()).count(2))


class CountingRunner(Runner):
    assignments = (("a", "b", "c"), ("c", "b", "a"), ("b", "a", "c"))

    def __init__(self, gates):
        self.bits = gates >> np.arange(3) & 1

    def run(self, job):
        return np.tile(self.bits, (len(job), job.shots, 1))


class CountingQueue(QueuedRunner, CountingRunner):
    def submit(self, job):
        return "ticket"

    def retrieve(self, job, ticket):
        return CountingRunner.run(self, job)


@pytest.mark.parametrize("twirl", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_every_variant_has_the_unitary_of_the_circuit(seed, twirl):
    circuit, backend = random_circuit(seed), Counting()
    options = {"noise_scales": (1, 2.3, 5), "twirl": twirl, "backend": backend, "seed": seed}
    sacs.collect(circuit, ENSEMBLE, 12, **options)
    assert len(set(backend.circuits)) > 4
    assert all(same_up_to_phase(each.unitary(), circuit.unitary()) for each in backend.circuits)
    assert max(each.count(2) for each in backend.circuits) == 5 * circuit.count(2)


@pytest.mark.parametrize("runner", [CountingRunner, CountingQueue])
def test_each_setting_ran_at_its_scale_and_no_fold_was_cancelled(runner):
    shadow = sacs.collect(BELL, ENSEMBLE, 24, noise_scales=(3, 1), backend=Counting(runner))
    assert set(shadow.noise_scale[:2]) == {1, 3}
    assert np.array_equal(shadow.bits @ [1, 2, 4], 2 * shadow.noise_scale)


def test_a_backend_that_moves_the_folded_circuit_is_refused():
    def runner(gates):
        made = CountingRunner(gates)
        made.assignments = ((str(gates), "b", "c"),)
        return made

    with pytest.raises(sacs.SacsError, match="other qubits for the folded"):
        sacs.collect(BELL, ENSEMBLE, 9, noise_scales=(1, 3), backend=Counting(runner))


@pytest.mark.parametrize("scale", [1, 1.01, 1.5, 2, 2.37, 3, 4.2, 7])
def test_every_layer_has_exactly_the_scale_on_average(scale):
    patterns, edges = fold_patterns(scale)
    layers = [[Step((0, 1), None)]] * 5
    counts = [Variant(folds, seed=1).fold_counts(layers) for folds in patterns]
    assert 1 + 2 * np.diff(edges, prepend=0) @ counts == pytest.approx([scale] * 5)


def test_twirling_leaves_only_a_pauli_channel_of_a_coherent_error():
    cz, error = sacs.Gate("cz"), sacs.Gate("cphase", (0.6,)).matrix
    steps, count = [Step((0, 1), cz, cz.matrix)], 1500
    state, mean = np.full(4, 0.5), 0
    for seed in range(count):
        before, _, after = vary(steps, Variant(twirl=seed))
        turns = [np.kron(*(step.matrix for step in layer)) for layer in (before, after)]
        vector = cz.matrix @ turns[1] @ error @ cz.matrix @ turns[0] @ state
        mean = mean + np.outer(vector, vector.conj()) / count
    strings = [np.diag(np.kron(a, b)) for a in ([1, 1], [1, -1]) for b in ([1, 1], [1, -1])]
    exact = sum(abs(np.vdot(z, error) / 4) ** 2 * np.outer(z @ state, z @ state) for z in strings)
    assert np.abs(mean - exact).max() < 4 * 0.25 * np.sin(0.6) / np.sqrt(count)


@pytest.mark.parametrize("spread", [1, 2, 3])
def test_the_shares_come_within_five_percent_of_the_least_error(spread):
    terms = np.array([1.5, 0.5 * spread])
    assert np.sqrt((terms**2 / shares((1, 3))).sum()) < 1.05 * terms.sum()


def test_each_scale_goes_through_the_plan_and_the_assignments():
    plan = sacs.derandomize(["X0 X1", "Y0 Y1", "Z0 Z2"], settings=30)
    shadow = sacs.collect(BELL, plan, 90, noise_scales=(1, 3), seed=1)
    for part in by_scale(shadow).values():
        planned = plan.sample(len(part), np.random.default_rng(0))
        assert np.array_equal(plan.pauli_frames(part.settings)[0], plan.pauli_frames(planned)[0])
    shadow = sacs.collect(BELL, ENSEMBLE, 90, noise_scales=(1, 3), backend=Counting(), twirl=False)
    for scale, part in by_scale(shadow).items():
        assert np.array_equal(part.assignment, np.arange(len(part)) % 3)
        assert np.array_equal(part[3:9].bits, shadow.bits[shadow.noise_scale == scale][3:9])


@pytest.mark.parametrize("twirl", [False, True])
def test_a_run_resumes_extends_and_does_not_depend_on_workers(twirl, tmp_path):
    def collect(settings, **options):
        options = {"noise_scales": (1, 2), "twirl": twirl, "shots": 2, "seed": 5} | options
        return sacs.collect(BELL, ENSEMBLE, settings, **options)

    whole = collect(300)
    assert collect(70, out=tmp_path) == whole[:70]
    with ThreadPoolExecutor(2) as executor:
        assert collect(300, out=tmp_path, seed=None, executor=executor) == whole
    assert sacs.load(tmp_path) == whole == whole[:101] + whole[101:]
    assert json.loads((tmp_path / "sacs-run.json").read_text())["version"] == 2
    for other in ({"noise_scales": (1, 3)}, {"twirl": not twirl}):
        with pytest.raises(sacs.SacsError, match="different noise scales"):
            collect(300, out=tmp_path, **other)
    with pytest.raises(sacs.SacsError, match="different noise scales"):
        whole + sacs.collect(BELL, ENSEMBLE, 10)


def test_settings_of_one_variant_share_their_circuit():
    backend = Counting()
    shadow = sacs.collect(BELL, ENSEMBLE, 100, noise_scales=(1, 3), backend=backend)
    pairs = set(zip(shadow.variant, shadow.noise_scale, strict=True))
    assert len(backend.circuits) == 2 + len(pairs)
    assert shadow.variant[-1] == int(6 * 99 ** (1 / 3))


def test_no_other_format_pools_the_scales():
    shadow = sacs.collect(BELL, ENSEMBLE, 10, noise_scales=(1, 3))
    with pytest.raises(sacs.SacsError, match="noise scales apart"):
        sacs.formats.to_pennylane(shadow)


def test_the_stored_format_2_opens():
    shadow = sacs.load(FORMAT_2 / "scales.npz")
    assert shadow == sacs.load(FORMAT_2 / "scales")
    assert shadow.noise_scale[:6].tolist() == [1, 2.5, 1, 2.5, 1, 1]
    assert shadow.variant.tolist()[-6:] == [24, 24, 24, 25, 25, 25]
    with np.load(FORMAT_2 / "scales.npz") as file:
        assert np.array_equal(np.array([1, 2.5])[file["scale"]], shadow.noise_scale)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        (BELL, {"noise_scales": 3}, "list of numbers"),
        (BELL, {"noise_scales": (3,)}, "2 to 20 different"),
        (BELL, {"noise_scales": (1, 3, 3.0)}, "2 to 20 different"),
        (BELL, {"noise_scales": (0.5, 1)}, "run from 1"),
        (BELL, {"noise_scales": (1, np.nan)}, "finite"),
        (BELL, {"twirl": "yes"}, "True or False"),
        (BELL, {"compensate": True}, "nothing to compensate"),
        (sacs.Circuit(3), {"twirl": True}, "nothing to twirl"),
        (sacs.StateVector(np.eye(8)[0]), {"noise_scales": (1, 3)}, "not a circuit"),
        (sacs.SlaterDeterminant(np.eye(3)[:, :1]), {"noise_scales": (1, 3)}, r"to_circuit\(\)"),
    ],
)
def test_what_cannot_be_scaled_is_refused_before_a_folder_is_made(
    state, options, message, tmp_path
):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.collect(state, ENSEMBLE, 10, out=tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
