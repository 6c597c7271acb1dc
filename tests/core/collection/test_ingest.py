import json

import numpy as np
import pytest

import sacs_core as sacs
from support.runs import ENSEMBLE, STATE, Scripted, collect


def prepare(out, settings=6, **options):
    return sacs.prepare(STATE, ENSEMBLE, settings, out=out, **{"backend": Scripted(), **options})


@pytest.fixture
def prepared(tmp_path):
    return prepare(tmp_path / "run", seed=1, shots=3)


@pytest.fixture
def counts(prepared):
    return {key: {f"{i:03b}": i + 1, "111": 0} for i, key in enumerate(prepared.keys)}


BITS = [[i >> 2, i >> 1 & 1, i & 1] for i in range(6) for _ in range(i + 1)]


def test_counts_in_any_order_and_number_find_their_settings(prepared, counts):
    shadow = sacs.ingest(prepared.folder, dict(reversed(counts.items())), order="cirq")
    assert shadow.bits.tolist() == BITS
    assert shadow.shots.tolist() == [1, 2, 3, 4, 5, 6]
    assert shadow.settings.tolist() == [setting for _, setting in prepared.circuits]
    assert shadow.assignment.tolist() == [0, 1, 2, 0, 1, 2]
    assert np.array_equal(shadow.settings, collect(6, seed=1).settings)
    assert sacs.load(prepared.folder) == shadow


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_json_file_in_qiskit_order(prepared, counts, tmp_path, encoding):
    named = {f"{key}.qasm": value for key, value in counts.items()}
    (path := tmp_path / "counts.json").write_text(json.dumps(named, indent=1), encoding)
    assert sacs.ingest(prepared.folder, path, order="qiskit").bits[:, ::-1].tolist() == BITS


def test_results_may_come_in_batches_and_more_than_once(prepared, counts):
    odd = {key: counts[key] for key in prepared.keys[1::2]}
    with pytest.raises(sacs.SacsError, match="3 of 6 circuits have no result: settings 0, 2, 4"):
        sacs.ingest(prepared.folder, odd, order="cirq")
    with pytest.raises(sacs.SacsError, match="no results yet"):
        sacs.load(prepared.folder)
    assert len(sacs.ingest(prepared.folder, odd, order="cirq", partial=True)) == 3
    with pytest.warns(sacs.SacsWarning, match="3 of 6 settings.*ingest"):
        sacs.load(prepared.folder)
    assert sacs.ingest(prepared.folder, [counts, odd, counts], order="cirq").bits.tolist() == BITS


def test_stored_results_are_never_replaced(prepared, counts):
    shadow = sacs.ingest(prepared.folder, counts, order="cirq")
    with pytest.raises(sacs.SacsError, match="already holds another result for setting 1"):
        sacs.ingest(prepared.folder, counts, order="qiskit")
    assert sacs.load(prepared.folder) == shadow


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ({"01": 3}, "leading zeros"),
        ({"0101": 3}, "3 qubits"),
        ({"0x1": 3}, "0s and 1s"),
        ({5: 3}, "outcome 5"),
        ({"010": 0.5}, "whole number"),
        ({"010": -1}, "at least 0"),
        ({"010": 10**15}, "GiB"),
        ({}, "no result: setting 2"),
        ("010", "must be counts"),
    ],
)
def test_bad_counts_store_nothing(prepared, counts, result, message):
    with pytest.raises(sacs.SacsError, match=message):
        sacs.ingest(prepared.folder, {**counts, prepared.keys[2]: result}, order="cirq")
    assert not list(prepared.folder.glob("part-*"))


def test_results_that_cannot_be_placed(prepared, counts, tmp_path):
    foreign = prepare(tmp_path / "other", seed=2, shots=3).keys[0]
    for results, order, message in [
        (counts, None, "either direction"),
        (counts, "little", "Unknown order"),
        (list(counts.values()), "cirq", "keys.txt"),
        ({foreign: ["000"]}, "cirq", "another experiment"),
        ({prepared.keys[0][:-1] + "6": ["000"]}, "cirq", "another experiment"),
        ([counts, {prepared.keys[0]: ["001"]}], "cirq", "two different results"),
        (np.zeros((6, 3)), "cirq", "holds no results"),
    ]:
        with pytest.raises(sacs.SacsError, match=message):
            sacs.ingest(prepared.folder, results, order=order)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"KEY": {"000": 1, "000": 2}}', "twice"),
        ('{"KEY":\n {"000": 1', "line 2.*cut off"),
        ('["other.json"]', "should be"),
        pytest.param("[" * 100_000, "recursion", id="nested"),
    ],
)
def test_bad_files_are_named(prepared, tmp_path, text, message):
    (path := tmp_path / "counts.json").write_text(text.replace("KEY", prepared.keys[0]))
    with pytest.raises(sacs.SacsError, match=f"counts.json.*{message}"):
        sacs.ingest(prepared.folder, path, order="cirq")


def test_preparing_again_repeats_and_extends(tmp_path):
    first, longer = prepare(tmp_path, 15), prepare(tmp_path, 25)
    assert longer.circuits[:15] == first.circuits == prepare(tmp_path, 15).circuits
    assert (tmp_path / "keys.txt").read_text().split() == longer.keys
    assert len(sacs.ingest(tmp_path, dict.fromkeys(longer.keys, ("000",)), order="cirq")) == 25


def test_folders_are_not_mixed_up(prepared, counts, tmp_path):
    with pytest.raises(sacs.SacsError, match="kinds of run: prepare and collect"):
        collect(6, seed=1, shots=3, out=prepared.folder)
    collect(6, out=tmp_path / "collected")
    with pytest.raises(sacs.SacsError, match="not from prepare"):
        sacs.ingest(tmp_path / "collected", counts, order="cirq")
    with pytest.raises(sacs.SacsError, match="no sacs-run.json"):
        sacs.ingest(tmp_path / "typo", counts, order="cirq")
    assert not (tmp_path / "typo").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"backend": "builtin"}, "does not export"),
        ({"backend": Scripted(readout=sacs.BitFlip(0.1))}, "readout="),
        ({"settings": 10**10}, "GiB"),
    ],
)
def test_a_refused_preparation_writes_nothing(tmp_path, options, message):
    with pytest.raises(sacs.SacsError, match=message):
        prepare(tmp_path / "run", **options)
    assert not (tmp_path / "run").exists()
