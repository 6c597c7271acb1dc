"""Every example in the manual and the docstrings runs, and every link leads somewhere."""

import doctest
import importlib
import pkgutil
import re
import sys
import types
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import sacs_core as sacs

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("sacs_*/README.md")])
PUBLIC = ["sacs_core", "sacs_cirq", "sacs_qiskit"] + [
    f"sacs_core.{name}" for name in ("formats", "models", "plots", "plugin", "testing")
]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for number, code in enumerate(examples(page), 1):
        exec(compile(code, f"{name_of(page)}, example {number}", "exec"), vars(module))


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
