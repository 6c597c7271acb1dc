"""JSON, also with comment lines and a word processor's minus signs."""

import json
import re
from typing import Any

from sacs_core.errors import SacsError
from sacs_core.formats.text.file import TextFile
from sacs_core.operators.spelling import plain

_SIZE_LIMIT = 2**28
_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//).*", re.MULTILINE)
DEEPEST = 8
"""How far down among metadata a reader looks for its data."""


class JsonObject(list):
    """A JSON object as its (key, value) pairs, since a dict would drop a repeated key."""


def as_dicts(node: Any) -> Any:
    """`node` with a dict for each `JsonObject` in it."""
    if isinstance(node, JsonObject):
        return {key: as_dicts(value) for key, value in node}
    return list(map(as_dicts, node)) if isinstance(node, list) else node


def json_start(file: TextFile) -> str:
    """The first characters that are neither space nor comment, by which JSON is recognised."""
    return "".join(_COMMENT_LINE.sub("", plain(file.raw[:4096])).split())[:2]


def parse_json(file: TextFile, **options: Any) -> Any:
    """The file's content. The `options` are those of `json.loads`."""
    if len(file.raw) > _SIZE_LIMIT:
        cause = f"it is larger than the limit of {_SIZE_LIMIT >> 20} MiB for JSON. Use an .npz."
        raise file.error(None, cause)
    try:
        return json.loads(_COMMENT_LINE.sub("", plain(file.raw)), **options)
    except SacsError:  # From a hook among the options.
        raise
    except json.JSONDecodeError as error:
        raise file.error(error.lineno, f"it is not valid JSON: {error.msg}.") from error
    except (RecursionError, ValueError) as error:
        cause = "its JSON does not hold arrays or terms: it nests too deeply, or has a huge number."
        raise file.error(None, cause) from error
