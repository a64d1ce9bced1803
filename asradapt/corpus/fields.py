"""The fields of line-based formats, read with messages that name the line."""

import math
from collections.abc import Iterator
from pathlib import Path

from asradapt.corpus.text_files import numbered_lines
from asradapt.corpus.transcript import Seconds
from asradapt.errors import AsrAdaptError

_MAX_SECONDS = 1e7


def content_lines(path: Path) -> Iterator[tuple[str, str]]:
    """The place (`file:line`) and text of each line that is neither blank nor a comment."""
    for number, line in numbered_lines(path):
        if (line := line.strip()) and not line.startswith((";;", "# ")):
            yield f"{path}:{number}", line


def number(value: object, place: str) -> float:
    """A finite number; a decimal comma is as good as a point."""
    try:
        parsed = float(str(value).replace(",", "."))
    except ValueError:
        parsed = math.nan
    if not math.isfinite(parsed):
        raise AsrAdaptError(f"{place}: expected a number but found {str(value)[:40]!r}")
    return parsed


def time_range(start: object, end: object, place: str) -> tuple[Seconds, Seconds]:
    first, last = number(start, place), number(end, place)
    if not 0 <= first <= last < _MAX_SECONDS:
        raise AsrAdaptError(f"{place}: {first:g} to {last:g} s is not a stretch of a recording")
    return first, last
