"""The examples of the manual and the docstrings print what they show, and links lead somewhere."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import jupytext
import numpy as np
import pytest

import sacs_core as sacs
from support import manual

ROOT = Path(__file__).parents[2]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
PAGES = [ROOT / "README.md", *sorted([*ROOT.glob("docs/*.md"), *ROOT.glob("sacs_*/README.md")])]
PAGES += [*sorted(ROOT.glob("docs/reference/*.md")), *TUTORIALS]
QUENCH = ROOT / "docs/tutorials/quench.md"
PUBLIC = ["sacs_core", "sacs_cirq", "sacs_qiskit"] + [
    f"sacs_core.{name}" for name in ("formats", "models", "plots", "plugin", "testing")
]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] if page == QUENCH else [])
        for page in PAGES
        if manual.examples(page)
    ],
    ids=name_of,
)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statistical = manual.STATISTICAL in page.read_text("utf-8")
    for example, printed, figures in manual.run(page):
        if example["shown"] is None:
            assert "SacsWarning" not in printed
        else:
            fault = manual.difference(example["shown"], printed, statistical=statistical)
            assert not fault, f"{fault} in\n{printed}\nSee tests/support/manual.py."
        if page in TUTORIALS:
            assert bool(printed) == bool(example["shown"]), example["code"]
            assert len(figures) == bool(example["picture"]), example["code"]


def test_the_quench_tutorial_runs_on_fewer_spins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = QUENCH.read_text("utf-8")
    smaller = text.replace("n, times = 60, [0.1, 0.2,", "n, times = 4, [").replace("[28:32]", "")
    assert smaller != text
    (tmp_path / "page.md").write_text(smaller, "utf-8")
    for example, printed, figures in manual.run(tmp_path / "page.md"):
        assert printed or not example["shown"], example["code"]
        assert len(figures) == bool(example["picture"]), example["code"]


@pytest.mark.parametrize(
    ("printed", "strictly", "statistically"),
    [
        ("Z0  -1.250 ± 0.010, 2-body\n1,000 shots", True, True),
        ("Z0 -1.251 ± 0.011, 2-body 1,000 shots", True, True),
        ("Z0 -1.252 ± 0.010, 2-body 1,000 shots", False, True),
        ("Z0 -1.29 ± 0.012, 2-body 1,200 shots", False, True),
        ("Z0 -1.250 ± 0.010, 2-body 1,001 shots", False, True),
        ("Z0 -1.310 ± 0.010, 2-body 1,000 shots", False, False),
        ("Z0 1.250 ± 0.010, 2-body 1,000 shots", False, False),
        ("Z0 -1.250 ± 0.020, 2-body 1,000 shots", False, False),
        ("Z0 -1.250 ± 0.010, 2-body 2,000 shots", False, False),
        ("Z0 nan ± 0.010, 2-body 1,000 shots", False, False),
        ("Z1 -1.250 ± 0.010, 2-body 1,000 shots", False, False),
        ("Z0 -1.250 ± 0.010, 1-body 1,000 shots", False, False),
        ("Z0 -1.250 ± 0.010, 2-body 1,000 shots more", False, False),
        ("", False, False),
    ],
)
def test_a_change_of_output_is_noticed(printed, strictly, statistically):
    shown = "Z0   -1.250 ± 0.010, 2-body\n1,000 shots\n"
    assert (manual.difference(shown, printed) is None) == strictly
    assert (manual.difference(shown, printed, statistical=True) is None) == statistically


def test_dots_stand_for_any_lines():
    assert manual.difference("a 1\n...\nz 2\n", "a 1\nb 7\nc\nz 2\n") is None
    assert manual.difference("a 1\n...\nz 2\n", "a 1\nb 7\nc\nz 3\n") == "2 is now 3"


@pytest.mark.parametrize("page", TUTORIALS, ids=name_of)
def test_a_tutorial_opens_as_a_notebook(page):
    notebook = jupytext.read(page)
    cells = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    assert cells == [example["code"].rstrip("\n") for example in manual.examples(page)]
    assert notebook.metadata["kernelspec"]["language"] == "python"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("package", ["sacs_core", "sacs_cirq", "sacs_qiskit"])
def test_docstring_examples(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"sacs": sacs, "np": np, **{name: getattr(sacs, name) for name in sacs.__all__}}
    root = importlib.import_module(package)
    for found in pkgutil.walk_packages(root.__path__, f"{package}."):
        if not found.name.endswith("__main__"):
            module = importlib.import_module(found.name)
            assert doctest.testmod(module, extraglobs={**names, package: root}).failed == 0


@pytest.mark.parametrize("namespace", PUBLIC)
def test_the_api_page_lists_every_public_name(namespace):
    module, page = importlib.import_module(namespace), (ROOT / "docs/api.md").read_text("utf-8")
    names = getattr(module, "__all__", [name for name in dir(module) if name[0] != "_"])
    assert [name for name in names if not re.search(rf"`(\w+\.)*{name}[`(]", page)] == []
