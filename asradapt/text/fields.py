"""The lines and fields of text formats, read with messages that name their place."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.text_files import numbered_lines

CLOCK = r"(?:\d{1,4}:)?\d{1,3}:\d{1,2}(?:[.,]\d{1,7})?"
"""The pattern of a time such as 1:02 or 00:01:02,500."""

_MAX_SECONDS = 1e7
_NOT_CONTENT = (";;", "# ", "```")
_HEAD_LINES = 100
_QUOTED = re.compile(r'"(?:[^"]|"")*"')
_SPACED_NUMBER = re.compile(r"\d{1,3}(?:[\u00a0\u202f]\d{3})+(?:[.,]\d+)?")
_GROUPED_NUMBER = re.compile(r"\d{1,3}(?P<mark>[.,])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+")


def content_lines(path: Path, columns: int | None = None) -> Iterator[tuple[str, str]]:
    """The place (`file:line`) and text of each line that is neither blank nor a comment.

    What a spreadsheet saved comes with plain spaces between its cells, and without their quotes.

    Args:
        columns: if the lines have so many cells between semicolons or commas, the file is a CSV.
    """
    stripped = ((number, line.strip()) for number, line in numbered_lines(path))
    lines = (entry for entry in stripped if entry[1] and not entry[1].startswith(_NOT_CONTENT))
    head = list(islice(lines, _HEAD_LINES))
    fitting = (mark for mark in ";," if columns and _is_csv([s for _, s in head], mark, columns))
    separator = next(fitting, "\t")
    for number, line in chain(head, lines):
        if separator in line or line[0] == '"':
            line = " ".join(_cells(line, separator)).strip()
        if line:
            yield f"{path}:{number}", line


def _cells(line: str, separator: str) -> list[str]:
    pattern = f"(?:^|{separator})({_QUOTED.pattern}(?={separator}|$)|[^{separator}]*)"
    return list(map(_plain_cell, re.findall(pattern, line)))


def _plain_cell(cell: str) -> str:
    if _QUOTED.fullmatch(cell):
        cell = cell[1:-1].replace('""', '"')
    return "".join(cell.split()) if _SPACED_NUMBER.fullmatch(cell) else cell


def _is_csv(lines: list[str], separator: str, columns: int) -> bool:
    def fits(line: str) -> bool:
        cells = _cells(line, separator)
        are_single = all(len(cell.split()) == 1 for cell in cells[: columns - 1])
        return not any(cells) or (len(cells) >= columns and are_single)

    # "1,000" is a word that a lexicon may hold.
    return all(map(fits, lines)) and not all(re.match(r"\d+,\d{3}\s", line) for line in lines)


def number(value: object, place: str) -> float:
    """A finite number. A lone comma is a decimal one; beside a point, the first groups digits."""
    text = unicodedata.normalize("NFKC", str(value))
    if "," in text and (grouped := _GROUPED_NUMBER.fullmatch(text)):
        text = text.replace(grouped["mark"], "")
    try:
        parsed = float(text.replace(",", "."))
    except ValueError:
        parsed = math.nan
    if not math.isfinite(parsed):
        raise AsrAdaptError(f"{place}: expected a number but found {text[:40]!r}")
    return parsed


def time_range(start: object, end: object, place: str) -> tuple[Seconds, Seconds]:
    first, last = number(start, place), number(end, place)
    if not 0 <= first <= last < _MAX_SECONDS:
        raise AsrAdaptError(f"{place}: {first:g} to {last:g} s is not a stretch of a recording")
    return first, last


def clock_seconds(clock: str) -> Seconds:
    """Of a time that matches `CLOCK`, or of plain seconds."""
    fields = reversed(clock.replace(",", ".").split(":"))
    return round(sum(float(field) * 60**place for place, field in enumerate(fields)), 6)


def parse_json(text: str, place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise AsrAdaptError(f"{place}: is not valid JSON: {error}") from error
