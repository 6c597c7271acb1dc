"""Prints the oldest release of each dependency that all three packages allow, for pip."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[2]


def floors():
    """The highest floor of each dependency, by name."""
    found = {}
    for folder in (ROOT, ROOT / "sacs_cirq", ROOT / "sacs_qiskit"):
        project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for requirement in project["dependencies"]:
            name, floor = requirement.split(",")[0].split(">=")
            if not name.startswith("sacs-"):
                found[name] = max(found.get(name, ()), tuple(map(int, floor.split("."))))
    return {name: ".".join(map(str, floor)) for name, floor in found.items()}


if __name__ == "__main__":
    print(*(f"{name}=={floor}" for name, floor in floors().items()), sep="\n")
    print("click<8.2")  # What typer's floor was released with. It breaks on later ones.
