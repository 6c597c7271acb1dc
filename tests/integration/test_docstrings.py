"""Every public name explains itself: what it is, each argument, and its result."""

import importlib
import inspect
import re

import pytest

from support.released import NAMESPACES, public_names


def resolve(dotted):
    """The value of a public name. None for a field that only instances have."""
    namespace = max((n for n in NAMESPACES if dotted.startswith(f"{n}.")), key=len)
    value = importlib.import_module(namespace)
    for part in dotted.removeprefix(f"{namespace}.").split("."):
        value = getattr(value, part, None)
    return value


def section(docstring, title):
    """The indented lines under a heading such as "Args:"."""
    found = re.search(rf"^{title}:\n((?:(?:    .*)?\n)*)", docstring + "\n", re.MULTILINE)
    return found[1] if found else ""


def entries(docstring, title):
    """The names that a section explains, each as "name: text"."""
    return set(re.findall(r"^    \**(\w+): +\S", section(docstring, title), re.MULTILINE))


def own_docstring(value):
    """A method may inherit its docstring. A class may not, nor use the one a dataclass makes up."""
    if not inspect.isclass(value):
        return inspect.getdoc(value) or ""
    written = vars(value).get("__doc__") or ""
    return "" if written.startswith(f"{value.__name__}(") else inspect.cleandoc(written)


def faults(value):
    """What the docstring of a function, class, method or property leaves unsaid."""
    docstring = own_docstring(value)
    if not docstring:
        return ["has no docstring"]
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
        return []
    declared = inspect.signature(value)
    parameters = {n: p for n, p in declared.parameters.items() if n != "self" and n[0] != "_"}
    explained = entries(docstring, "Args")
    found = [f"has no argument {name}" for name in sorted(explained - set(parameters))]
    if inspect.isclass(value):
        explained |= entries(docstring, "Attributes")
    found += [f"does not explain {name}" for name in parameters if name not in explained]
    for name, parameter in parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD and name in explained:
            text = section(docstring, "Args").partition(f"**{name}:")[2]
            if len(re.findall(r"`\w+`", text)) < 2:
                found.append(f"does not name the options in **{name}")
    gives_nothing = inspect.isclass(value) or declared.return_annotation in (None, "None")
    if not (gives_nothing or section(docstring, "Returns") or section(docstring, "Yields")):
        found.append("does not explain its result")
    return found


def documented():
    """Our public functions, classes, methods and properties, each under its first name."""
    found = {}
    for name in public_names():
        value = resolve(name)
        code = getattr(value, "fget", None) or getattr(value, "func", None) or value
        code = getattr(code, "__func__", code)
        is_code = (
            inspect.isfunction(code)
            or inspect.isclass(code)
            or inspect.isfunction(inspect.unwrap(code))
        )
        if is_code and code.__module__.startswith("sacs_"):
            found.setdefault(code, (name, value))
    return dict(found.values())


def test_every_public_name_explains_its_arguments_and_its_result():
    public = documented()
    assert {"sacs_core.estimate", "sacs_core.Shadow.n_settings"} <= set(public)
    found = [f"{name} {fault}" for name, value in public.items() for fault in faults(value)]
    assert not found, "\n".join(found)


WHOLE = """Adds.

Args:
    first: A number.
    **options: `seed` and `shots`.

Returns:
    The sum.
"""


@pytest.mark.parametrize(
    ("docstring", "expected"),
    [
        (WHOLE, []),
        (None, ["has no docstring"]),
        (WHOLE.replace("first", "second"), ["has no argument second", "does not explain first"]),
        (
            WHOLE.replace("`seed` and `shots`", "As usual"),
            ["does not name the options in **options"],
        ),
        (WHOLE.replace("Returns:", "Gives:"), ["does not explain its result"]),
    ],
)
def test_the_check_sees_each_kind_of_gap(docstring, expected):
    def add(first, **options): ...

    add.__doc__ = docstring
    assert faults(add) == expected
