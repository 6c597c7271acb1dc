import io
import json
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest

import sacs_core as sacs
from support.runs import collect

SHADOW = collect(4, shots=2, seed=1)


@pytest.fixture
def path(tmp_path):
    sacs.save(SHADOW, tmp_path / "run.npz")
    return tmp_path / "run.npz"


def repack(path, changes, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for name, change in changes.items():
        if isinstance(change, dict):
            members[name] = json.dumps(json.loads(members[name]) | change)
        elif isinstance(change, np.ndarray):
            np.save(stream := io.BytesIO(), change)
            members[name] = stream.getvalue()
        else:
            members[name] = change(members.get(name))
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def refused(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(sacs.SacsError, match=f"run.npz: .*{message}"):
            sacs.load(path)
        return tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_every_cut_and_every_changed_byte_is_caught_or_harmless(path):
    good, messages = path.read_bytes(), []
    for index in range(len(good)):
        flipped = good[:index] + bytes([good[index] ^ 1 << index % 8]) + good[index + 1 :]
        for content in (good[:index], flipped):
            path.write_bytes(content)
            try:
                assert sacs.load(path) == SHADOW
                assert content is flipped
            except sacs.SacsError as error:
                messages.append(str(error))
    assert all("run.npz" in message for message in messages)


def test_additions_and_repacking_are_allowed(path):
    repack(path, {"header.json": {"note": "later"}, "extra.txt": lambda _: b"later"})
    assert sacs.load(path) == SHADOW


@pytest.mark.parametrize(
    ("member", "change", "message"),
    [
        ("header.json", lambda _: '{"format": "sacs-shadow", "version": 2}', "format 2.*Update"),
        ("header.json", {"format": "other"}, "not a sacs-shadow"),
        ("header.json", {"version": "1"}, "whole number"),
        ("header.json", {"n_settings": 3}, "spans"),
        ("header.json", {"n_snapshots": 10**15}, "header contradicts"),
        ("header.json", {"n_measured": 4}, "different qubits"),
        ("header.json", {"provenance": {}}, "'state' is missing"),
        ("header.json", lambda _: "[" * 10**5, "recursion"),
        ("ensemble.json", {"kind": "os.system"}, "Unknown ensemble"),
        ("ensemble.json", {"parameters": {"n_qubits": 10**12}}, "limit"),
        ("ensemble.json", {"parameters": {"colour": 1}}, "colour"),
        ("settings.npy", SHADOW.settings | 16, "not those of its ensemble"),
        ("settings.npy", SHADOW.settings[:, :2].copy(), "not those of its ensemble"),
        ("settings.npy", SHADOW.settings.astype(object), "unsigned integers"),
        ("shots.npy", np.array([2, 2, 2, 3], np.uint32), "do not match"),
        ("shots.npy", np.array([0, 4, 2, 2], np.uint32), "do not match"),
        ("shots.npy", np.array([2, 2, 2, 2], np.uint64), "wrong type"),
        ("assignment.npy", np.array([0, 1, 2, 3], np.uint16), "unknown qubit assignment"),
        ("bits.npy", np.full((8, 1), 8, np.uint8), "beyond the last qubit"),
        ("bits.npy", lambda old: old + bytes(2**24), "unpacks to 16,777,224 bytes, but declares 8"),
    ],
)
def test_inconsistent_files(path, member, change, message):
    repack(path, {member: change})
    assert refused(path, message)


def test_a_member_that_unpacks_to_more_than_the_directory_declares(path):
    repack(path, {"bits.npy": lambda old: old + bytes(2**24)})
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 128 + 8)
    path.write_bytes(content)
    assert refused(path, "CRC")


def test_an_archive_that_declares_an_absurd_ratio(path):
    content = bytearray(path.read_bytes())
    struct.pack_into("<I", content, content.rindex(b"PK\x01\x02") + 24, 2**31)
    path.write_bytes(content)
    assert refused(path, "far more")


def test_a_method_that_cannot_be_bounded(path):
    repack(path, {}, zipfile.ZIP_BZIP2)
    assert refused(path, "neither stored nor deflated")


def test_an_oversized_file(path):
    with open(path, "r+b") as stream:
        stream.truncate(9 * 2**30)
    assert refused(path, "limit of 8 GiB")
    path.unlink()


def test_other_files(path):
    np.savez(path, bits=np.zeros(3))
    assert refused(path, "not a SACS file")
    path.write_text("3\nX 1 Y -1 Z 1\n")
    assert refused(path, "not a SACS file")
