"""Tables with a row for each caption, as Whisper, Audacity and spreadsheets save them."""

import csv
import io
import re
from pathlib import Path
from statistics import median

from asradapt.corpus.captions import Cue
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.fields import CLOCK, clock_seconds, number

_COLUMNS = {
    "start": re.compile(r"(?:start|begin|time|timestamp|timecode)[ _]?(?:time)?(?:[ _]\(?m?s\)?)?"),
    "end": re.compile(r"(?:end|stop)[ _]?(?:time)?(?:[ _]\(?m?s\)?)?"),
    "text": re.compile("text|transcript|transcription|caption|content"),
    "speaker": re.compile("speaker(?:[ _](?:name|id))?"),
}
_AUDACITY_ROW = re.compile(r"\d+[.,]\d+\t\d+[.,]\d+\t")
_MOST_TITLE_ROWS = 8
_LONGEST_CAPTION: Seconds = 300.0


def is_timed_table(text: str) -> bool:
    return bool(_AUDACITY_ROW.match(text) or _heading(text))


def table_cues(text: str, file: Path) -> list[Cue]:
    """Whisper's TSV and whisper.cpp's CSV count in whole milliseconds, and others in seconds."""
    skipped, separator, names = _heading(text) or (0, "\t", ["start", "end", "text"])
    if "text" not in names:
        raise AsrAdaptError(f"{file}:{skipped}: no column is named text")
    lines = text.removesuffix("\n").removesuffix("```").split("\n")
    # Whisper quotes nothing, so a line of its TSV may hold a lone quotation mark.
    is_quoted = separator != "\t" or lines[max(skipped - 1, 0)].startswith('"')
    reader = csv.reader(
        io.StringIO("\n".join(lines[skipped:])),
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE,
    )
    rows = {}
    try:
        for row in reader:
            cells = [*row[: len(names) - 1], separator.join(row[len(names) - 1 :])]
            if any(map(str.strip, row)):
                rows[f"{file}:{skipped + reader.line_num}"] = dict(
                    zip(names, map(str.strip, cells))
                )
    except csv.Error as error:
        raise AsrAdaptError(f"{file}:{skipped + reader.line_num}: {error}") from error
    starts = [row.get("start", "") for row in rows.values()]
    ends = (
        [row.get("end", "") for row in rows.values()]
        if "end" in names
        else starts[1:] + starts[-1:]
    )
    ticks = 1000 if _are_milliseconds(starts, ends, has_heading=skipped > 0) else 1
    return [
        Cue.from_fields(
            _time(start), _time(end), row.get("text", ""), row.get("speaker"), ticks, place
        )
        for (place, row), start, end in zip(rows.items(), starts, ends)
    ]


def _are_milliseconds(starts: list[str], ends: list[str], has_heading: bool) -> bool:
    """A spreadsheet may have saved whole milliseconds as `1000.0` or `1E+03`."""
    if all(map(str.isdecimal, starts + ends)):
        return True
    try:
        times = [(number(start, ""), number(end, "")) for start, end in zip(starts, ends)]
    except AsrAdaptError:
        return False
    are_whole = all(time.is_integer() for pair in times for time in pair)
    return has_heading and are_whole and median(b - a for a, b in times) > _LONGEST_CAPTION


def _heading(text: str) -> tuple[int, str, list[str]] | None:
    """The number of the line that names the columns, its separator, and what each column is."""
    for place, line in enumerate(text[:5000].split("\n")[: _MOST_TITLE_ROWS + 1], 1):
        for separator in "\t;,|":
            cells = (cell.strip(" \"'").lower() for cell in line.split(separator))
            names = [next((n for n, p in _COLUMNS.items() if p.fullmatch(c)), "") for c in cells]
            if "start" in names and ("text" in names or "end" in names):
                return place, separator, names
    return None


def _time(cell: str) -> object:
    return clock_seconds(cell) if re.fullmatch(CLOCK, cell) else cell
