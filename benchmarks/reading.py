"""How long a measurement file of a million lines takes to load, checks and grouping included.

Run: python benchmarks/reading.py
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import sacs_core as sacs


def write_csv(path: Path, bits: np.ndarray, bases: np.ndarray, *, strings: bool) -> None:
    characters = np.hstack([bases + ord("X"), bits + ord("0")]).astype(np.uint8)
    n_qubits = bits.shape[1]
    gaps = [n_qubits] if strings else range(1, 2 * n_qubits)
    rows = np.insert(characters, gaps, ord(","), axis=1)
    path.write_bytes(np.insert(rows, rows.shape[1], ord("\n"), axis=1).tobytes())


def measure(folder: Path, lines: int, n_qubits: int) -> None:
    rng = np.random.default_rng(0)
    bits, bases = (rng.integers(size, size=(lines, n_qubits), dtype=np.uint8) for size in (2, 3))
    expected = sacs.formats.from_pennylane(bits, bases)
    writers = {
        "Huang": lambda path: sacs.formats.write_huang(expected, path, overwrite=True),
        "CSV, strings": lambda path: write_csv(path, bits, bases, strings=True),
        "CSV, columns": lambda path: write_csv(path, bits, bases, strings=False),
    }
    for name, write in writers.items():
        write(path := folder / "data")
        wall, cpu = time.perf_counter(), time.process_time()
        shadow = sacs.formats.read_shadow(path)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        if shadow != expected:
            raise SystemExit(f"{name} was misread.")
        size = path.stat().st_size / 1e6
        print(f"{name:<13} {n_qubits:>6} {size:>6.0f} {wall:>8.2f} {cpu:>7.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lines", type=int, default=10**6)
    parser.add_argument("--qubits", type=int, nargs="+", default=[10, 20])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        (small := Path(folder, "small")).write_text("XZ,01\n")
        sacs.formats.read_shadow(small)  # Compiles the kernel.
        print("format        qubits     MB   wall s   CPU s")
        for n_qubits in arguments.qubits:
            measure(Path(folder), arguments.lines, n_qubits)


if __name__ == "__main__":
    main()
