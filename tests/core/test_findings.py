import ast
import json
import pickle
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import sacs_core as sacs
from sacs_core.findings import gathering, report, withholding
from sacs_core.parallel import for_each_result, ordered_map
from sacs_core.plugin import warn
from support.findings import finds

ROOT = Path(__file__).parents[2]
SOURCES = sorted(ROOT.glob("sacs_*/src/**/*.py"))
TESTS = sorted(ROOT.glob("tests/**/test_*.py"))


def quick_nodes(node):
    """`ast.walk`, but not into the tests that the quick suite leaves out."""
    marks = map(ast.unparse, getattr(node, "decorator_list", ()))
    if {"pytest.mark.slow", "pytest.mark.install"}.isdisjoint(marks):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from quick_nodes(child)


def calls_of(name, paths):
    for path in paths:
        text = path.read_text("utf-8")
        for node in quick_nodes(ast.parse(text)) if f"{name}(" in text else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", None) == name:
                yield [
                    argument.value for argument in node.args if isinstance(argument, ast.Constant)
                ]


def reported():
    calls = [*calls_of("report", SOURCES), *calls_of("Finding", SOURCES)]
    return {tuple(words[:2]) for words in calls if len(words) > 1 and isinstance(words[0], str)}


def test_the_manual_lists_every_code_with_its_severity_and_no_other():
    page = (ROOT / "docs/findings.md").read_text("utf-8")
    assert (
        set(re.findall(r"^\| `(\w+)` \| (note|doubt|wrong) \|", page, re.MULTILINE)) == reported()
    )


def test_a_quick_test_triggers_every_code():
    expected = {words[0] for words in calls_of("finds", TESTS) if words}
    assert {code for code, _ in reported()} - expected == set()


def test_no_code_touches_the_warning_filters():
    touching = re.compile(r"catch_warnings|simplefilter|filterwarnings|showwarning|resetwarnings")
    assert [path.name for path in SOURCES if touching.search(path.read_text("utf-8"))] == []


def test_a_doubt_warns_once_at_the_callers_line_and_a_note_never():
    with warnings.catch_warnings(record=True) as caught, gathering() as found:
        warnings.simplefilter("always")
        for _ in range(2):
            report("a", "doubt", "Cause.", "Remedy.", options={"shots": 1})
            report("b", "note", "Only shown.")
    assert [(str(each.message), each.filename) for each in caught] == [("Cause. Remedy.", __file__)]
    assert [each.code for each in found] == ["a", "b"]
    assert json.loads(json.dumps(found[0].to_dict()))["options"] == {"shots": 1}


def test_a_plugins_plain_warning_is_a_finding():
    with finds("plugin", "Mind the gap"):
        warn("Mind the gap.")


def test_an_unknown_severity_is_refused():
    with pytest.raises(sacs.SacsError, match="severity"):
        report("a", "fatal", "Cause.")


def _doubting(number):
    report("worker", "doubt", str(number))
    return number


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_findings_of_workers_reach_the_caller(pool):
    kept = []
    with pool(2) as executor, withholding() as found:
        assert list(ordered_map(_doubting, [(0,), (1,)], executor=executor)) == [0, 1]
        for_each_result(_doubting, [(2,)], kept.append, executor=executor)
    assert ([each.message for each in found], kept) == (["0", "1", "2"], [2])


@pytest.fixture(scope="module")
def zeros():
    return sacs.collect(sacs.Circuit(3), sacs.SymmetrizedPauliEnsemble(3), 3000, seed=1)


def codes(result):
    return {finding.code for finding in result.findings}


def test_calls_on_threads_keep_their_own_findings(zeros):
    def run(is_wrong):
        with withholding():
            return sacs.estimate(zeros, "Z0", mitigation=sacs.Magnetization(-3 if is_wrong else 3))

    interval, filters = sys.getswitchinterval(), list(warnings.filters)
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            results = list(pool.map(run, [True, False] * 6))
    finally:
        sys.setswitchinterval(interval)
    assert ["impossible_fidelity" in codes(each) for each in results] == [True, False] * 6
    assert warnings.filters == filters


def test_a_result_shows_its_findings_everywhere(zeros, tmp_path):
    with finds("impossible_fidelity"):
        result = sacs.estimate(zeros, ["Z0", "Z1"], mitigation=sacs.Magnetization(-3))
    result.to_csv(tmp_path / "table.csv")
    shown = [repr(result), result._repr_html_(), (tmp_path / "table.csv").read_text()]
    shown += [json.dumps(result.to_dict()), json.dumps(result.to_pandas().attrs)]
    assert all("impossible_fidelity" in text for text in shown)
    clean = sacs.estimate(zeros, "Z2")
    assert clean.findings == ()
    for later in (pickle.loads(pickle.dumps(result)), result[1], clean - 2 * result, -result):
        assert later.findings == result.findings


def test_indexing_keeps_only_the_findings_of_the_chosen_entries(zeros):
    values = sacs.estimate(zeros, ["Z0", "X0", "Z1"])
    with finds("weak_divisor"):
        inverse = 1 / values
    assert [bool(inverse[i].findings) for i in range(3)] == [False, True, False]
    assert inverse.to_dict()["findings"] == ["", "weak_divisor", ""]
    turned = (inverse + values)[[1, 2]]
    assert (codes(turned[0]), codes(turned[1])) == ({"weak_divisor"}, set())
    assert codes((inverse[1] + values)[2]) == {"weak_divisor"}


def test_an_assumption_is_a_note():
    shadow = sacs.collect(sacs.Circuit(2), sacs.PauliEnsemble(2), 500, seed=1)
    with finds("assumption", "equally noisy"):
        result = sacs.estimate(shadow, "Z0", mitigation=sacs.Magnetization(2))
    assert [(each.severity, each.message) for each in result.findings] == [
        ("note", result.assumptions[0])
    ]
