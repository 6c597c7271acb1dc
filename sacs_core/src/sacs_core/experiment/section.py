"""The base of the file's tables, and mistakes that name their key."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from sacs_core.checks import one_of, real_number, whole_number
from sacs_core.errors import SacsError, suggest

_EXPECTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list, such as [0, 1]",
    "dict_type": "a table",
    "model_type": "a table",
}


class Mistake(SacsError):
    """A mistake at one key, such as "sampling.settings"."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}")
        self.key, self.cause = key, cause


@contextmanager
def blame(key: str) -> Iterator[None]:
    """Put an error down to `key`, unless it already names one."""
    try:
        yield
    except Mistake:
        raise
    except SacsError as error:
        raise Mistake(key, str(error)) from error


def _unquoted(value: object) -> object:
    if isinstance(value, str):
        raise SacsError(f"it must be a number, not the text {value!r}. Write it without quotes.")
    return value


def whole(minimum: int | None = 0) -> BeforeValidator:
    return BeforeValidator(lambda value: whole_number("it", _unquoted(value), minimum=minimum))


def between(low: float = -math.inf, high: float = math.inf) -> BeforeValidator:
    """A real number, strictly between the two."""
    return BeforeValidator(lambda value: real_number("it", _unquoted(value), above=low, below=high))


def positive(value: object) -> float:
    return real_number("it", _unquoted(value), above=0)


def keyword(choices: Collection[str]) -> BeforeValidator:
    """One of `choices`, in either letter case."""

    def check(value: object) -> object:
        word = value.strip().lower() if isinstance(value, str) else value
        one_of("value", word, choices)
        return word

    return BeforeValidator(check)


Whole = Annotated[int, whole()]
Count = Annotated[int, whole(1)]
Real = Annotated[float, between()]


class Section(BaseModel):
    """A table whose keys may have either letter case. A key that is left out is None."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        lowered: dict[str, Any] = {}
        for key, value in table.items():
            if (name := key.lower()) in lowered:
                raise Mistake(key, "it is given twice. Keep one.")
            if name not in cls.model_fields and cls.model_config["extra"] == "forbid":
                raise Mistake(key, f"unknown key. {cls.advice_for(name)}")
            lowered[name] = value
        return lowered

    @classmethod
    def advice_for(cls, unknown: str) -> str:
        if unknown == "mitigation":
            return "Put it at the top of the file, before the first table."
        return suggest(unknown, cls.model_fields)

    @classmethod
    def read(cls, table: Mapping[str, Any]) -> Self:
        """The checked table, or its first `Mistake`."""
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise _mistake(error.errors()[0]) from None

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys`, or of all keys, that have a value. The library supplies the defaults."""
        values = {key: getattr(self, key) for key in keys or type(self).model_fields}
        return {key: value for key, value in values.items() if value is not None}

    def exactly_one(self, *keys: str) -> str:
        """The one of `keys` that is given."""
        if len(given := list(self.given(*keys))) > 1:
            raise Mistake(given[1], f"it cannot go with {given[0]}. Keep one of the two.")
        if not given:
            raise SacsError(f"it needs one of the keys {', '.join(keys)}.")
        return given[0]

    def only(self, keys: Collection[str], context: str) -> None:
        """Refuse a key that would have no effect."""
        for key in self.given():
            if key not in keys:
                raise Mistake(key, f"it does not apply to {context}. Remove it.")


def _mistake(error: Any) -> Mistake:
    path = [str(part) for part in error["loc"]]
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, Mistake):
        return Mistake(".".join([*path, cause.key]), cause.cause)
    if error["type"] == "missing":
        cause = "it is missing. Add it."
    elif error["type"] in _EXPECTED:
        cause = f"it must be {_EXPECTED[error['type']]}, not {error['input']!r:.60}."
    return Mistake(".".join(path), str(cause or f"{error['msg']}."))
