"""The transcript of one recording, as a lecture platform, a recogniser or an editor saves it."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from asradapt.audio.segmentation import Span
from asradapt.corpus.captions import Cue, spoken_captions
from asradapt.corpus.passages import Passage, Reference
from asradapt.corpus.stamped_text import ranged_cues, spoken_sentences
from asradapt.corpus.timed_text import CUE_TIMES, read_subtitles
from asradapt.errors import AsrAdaptError
from asradapt.text.documents import is_formatted, visible_text
from asradapt.text.fields import CLOCK, clock_seconds, number, parse_json, time_range
from asradapt.text.text_files import numbered_lines, read_text, stem_and_suffix

SUBTITLE_SUFFIXES = (".ass", ".ssa", ".ttml", ".dfxp", ".smi", ".sami")
"""What pysubs2 reads for us."""

_SUBTITLE_FORMATS = {
    "ass": re.compile(r"\[Script Info\]"),
    "sami": re.compile(r"<SAMI>", re.IGNORECASE),
    "ttml": re.compile(r"(?:<[?!][^>]{0,999}>\s*){0,9}<(?:\w+:)?tt[\s>]"),
    "microdvd": re.compile(r"\{\d+\}\{\d+\}"),
    "mpl2": re.compile(r"\[\d+\]\[\d+\]"),
}
_UNREAD_FORMATS = {
    "Scenarist SCC": re.compile("Scenarist_SCC"),
    "a Praat TextGrid": re.compile('File type = "ooTextFile'),
    "XML that is not TTML": re.compile(r"<\?xml|<(?:transcript|timedtext)\b"),
}
_OLD_TTML = re.compile(r"http://www\.w3\.org/2006/(?:04|10)/ttaf1")
_JSON = re.compile(r'(?:\[\s*)?\{\s*"')
_COLUMNS = re.compile(
    r'(?i)(?:.{0,80}?[\t,;])??"?(?:start|begin)[\w ()]{0,12}"?(?P<mark>[\t,;])'
    r".{0,200}\b(?:text|transcript)\b"
)
_LABEL_ROW = re.compile(r"\d+\.\d+\t\d+\.\d+\t")
_ADVICE = "save it as SRT, WebVTT or plain text"


def is_export(file: Path) -> bool:
    """Whether its name or its first line shows that it is no STM, CTM or Kaldi table."""
    if is_formatted(file) or stem_and_suffix(file)[1] in (".srt", ".vtt", *SUBTITLE_SUFFIXES):
        return True
    lines = filter(None, (line.strip() for _, line in numbered_lines(file)))
    first = "".join(islice(lines, 1))
    return bool(
        _COLUMNS.match(first)
        or _LABEL_ROW.match(first)
        or re.match(rf"WEBVTT|[\[(]?{CLOCK}", first)
    )


def is_json_export(file: Path) -> bool:
    """Whether this is the JSON of Whisper or of another program that `read_export` knows."""
    try:
        return _json_cues(read_text(file), file) is not None
    except AsrAdaptError:
        return False


def read_export(file: Path) -> Reference:
    """What was said, in whichever format the file has."""
    text = visible_text(file)
    body = text.lstrip()
    head = [line.strip() for line in body[:2000].split("\n") if line.strip()]
    is_srt = stem_and_suffix(file)[1] in (".srt", ".vtt") and not ranged_cues(text, file)
    if body.startswith("WEBVTT") or any(map(CUE_TIMES.fullmatch, head[:3])) or is_srt:
        said = read_subtitles(file, text)
    elif (cues := _timed_cues(body, file)) is not None:
        said = spoken_captions(cues)
    else:
        passages = map(Passage.from_written, spoken_sentences(_untimed_text(body, file), file))
        return Reference(tuple(passage for passage in passages if passage.words))
    return Reference.from_timed_text(said, Passage.from_written)


def _timed_cues(text: str, file: Path) -> list[Cue] | None:
    for name, opening in _SUBTITLE_FORMATS.items():
        if opening.match(text):
            return _subtitle_cues(text, name, file)
    for name, opening in _UNREAD_FORMATS.items():
        if opening.match(text):
            raise AsrAdaptError(f"{file}: is {name}, which cannot be read; {_ADVICE}")
    if text and (suffix := stem_and_suffix(file)[1]) in SUBTITLE_SUFFIXES:
        raise AsrAdaptError(f"{file}: does not begin as a {suffix} file does")
    if _JSON.match(text):
        if (cues := _json_cues(text, file)) is None:
            raise AsrAdaptError(f"{file}: is JSON of an unknown layout; {_ADVICE}")
        return cues or None
    if heading := _COLUMNS.match(text):
        return _table_cues(text, heading["mark"], file)
    if _LABEL_ROW.match(text):
        return _table_cues(f"start\tend\ttext\n{text}", "\t", file)
    return ranged_cues(text, file) or None


def _untimed_text(text: str, file: Path) -> str:
    return _json_text(parse_json(text, str(file))) or "" if _JSON.match(text) else text


def _subtitle_cues(text: str, name: str, file: Path) -> list[Cue]:
    from pysubs2 import SSAFile

    try:
        text = _OLD_TTML.sub("http://www.w3.org/ns/ttml", text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # about margins and styles
            events = SSAFile.from_string(text, name).get_text_events()
    except Exception as error:  # On a damaged file, pysubs2 raises errors of any type.
        raise AsrAdaptError(f"{file}: cannot be read as {name.upper()}: {error}") from error
    return [
        _cue(event.start, max(event.end, event.start), event.plaintext, event.name, 1000, str(file))
        for event in sorted(events, key=lambda event: event.start)
    ]


def _table_cues(text: str, separator: str, file: Path) -> list[Cue]:
    """Whisper's TSV and whisper.cpp's CSV count in whole milliseconds, and others in seconds."""
    # Whisper quotes nothing, so a line of its TSV may hold a lone quotation mark.
    is_quoted = separator != "\t" or text[0] == '"'
    rows = csv.reader(
        io.StringIO(text),
        delimiter=separator,
        quoting=csv.QUOTE_MINIMAL if is_quoted else csv.QUOTE_NONE,
    )
    try:
        names = [re.sub(r"[^a-z].*|time$", "", name.strip().lower()) for name in next(rows)]
        names = [{"begin": "start", "stop": "end", "transcript": "text"}.get(n, n) for n in names]
        table = [(f"{file}:{rows.line_num}", row) for row in rows if any(map(str.strip, row))]
    except csv.Error as error:
        raise AsrAdaptError(f"{file}:{rows.line_num}: {error}") from error
    cues, columns = [], ("start", "end", "text")
    if not {*columns} <= {*names}:
        raise AsrAdaptError(f"{file}: a table needs the columns start, end and text")
    is_whole = all(
        cell.isdecimal()
        for _, row in table
        for name, cell in zip(names, row)
        if name in columns[:2]
    )
    for place, row in table:
        last = len(names) - 1
        cells = dict(zip(names, [*row[:last], separator.join(row[last:])]))
        start, end, said = (cells.get(name, "").strip() for name in columns)
        times = [
            clock_seconds(time) if re.fullmatch(CLOCK, time) else time for time in (start, end)
        ]
        cues.append(
            _cue(times[0], times[1], said, cells.get("speaker"), 1000 if is_whole else 1, place)
        )
    return cues


def _json_cues(text: str, file: Path) -> list[Cue] | None:
    """None for an unknown layout, and no cues for one that has a text without times."""
    content = parse_json(text, str(file))
    try:
        cues = [_cue(*fields, str(file)) for fields in _json_segments(content)]
    except (KeyError, TypeError, AttributeError, ValueError):
        return None
    return cues if cues or _json_text(content) is not None else None


def _json_segments(content: Any) -> Iterator[tuple[Any, Any, str, Any, int]]:
    """The start, end, text and speaker of each segment, and how many of its ticks are a second."""
    match content:
        case {"segments": [*segments]} | [*segments]:  # Whisper, faster-whisper, WhisperX
            yield from ((s["start"], s["end"], s["text"], s.get("speaker"), 1) for s in segments)
        case {"transcription": [*segments]}:  # whisper.cpp
            for part in segments:
                yield part["offsets"]["from"], part["offsets"]["to"], part["text"], None, 1000
        case {"chunks": [*segments]}:  # transformers, where the last end may be missing
            for part in segments:
                start, end = part["timestamp"]
                yield start, end or start, part["text"], None, 1
        case {"start": [*starts], "end": [*ends], "text": [*texts]}:  # Open edX
            yield from ((*fields, None, 1000) for fields in zip(starts, ends, texts, strict=True))
        case {"events": [*events]}:  # YouTube
            for part in events:
                said = "".join(piece["utf8"] for piece in part.get("segs", ()))
                start = part["tStartMs"]
                yield start, start + part.get("dDurationMs", 0), said, None, 1000


def _json_text(content: Any) -> str | None:
    match content:
        case {"recording_id": _}:  # one of lhotse's supervisions
            return None
        case {"text": str(text)} | {"results": {"transcripts": [{"transcript": str(text)}]}}:
            return text
    return None


def _cue(start: object, end: object, text: str, speaker: object, ticks: int, place: str) -> Cue:
    times = time_range(number(start, place) / ticks, number(end, place) / ticks, place)
    return Cue(Span(*times, str(speaker) if speaker else None), text.split("\n"))
