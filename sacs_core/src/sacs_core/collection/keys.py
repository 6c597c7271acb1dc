"""Register names that say which experiment and which setting a result belongs to."""

import re
from typing import NamedTuple

# Tools add to the name: Cirq writes "m_" before it, and reads a register as one key per bit.
_PATTERN = re.compile(r"(?:m_)?sacs_([0-9a-f]{12})_([0-9]{1,12})(?:_([0-9]{1,6})|\.qasm)?")


class Key(NamedTuple):
    experiment: str
    setting: int

    def __str__(self) -> str:
        return f"sacs_{self.experiment}_{self.setting}"


def parse_key(name: object) -> tuple[Key, int | None] | None:
    """The key in a register's name, and the bit if it names only one. None for other names."""
    if not (match := _PATTERN.fullmatch(str(name).strip())):
        return None
    return Key(match[1], int(match[2])), None if match[3] is None else int(match[3])
