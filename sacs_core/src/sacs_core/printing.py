"""Text that is safe to show, whoever wrote it."""

from collections.abc import Iterable, Sequence


def printable(text: str, width: int | None = None) -> str:
    """`text` on one line of at most `width`, with control characters spelled out."""
    shown = "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
    return shown if width is None or len(shown) <= width else shown[: width - 3] + "..."


def listed(items: Iterable[object], most: int, separator: str = ", ") -> str:
    """The first `most` of `items`, and how many more there are."""
    words = [str(item) for item in items]
    return separator.join(words[:most] + [f"and {len(words) - most:,} more"] * (len(words) > most))


def aligned(table: Sequence[Sequence[str]]) -> str:
    """Plain text, with the first column set left and the others right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in table
    )
