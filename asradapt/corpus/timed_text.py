"""Readers of text with times: NIST's STM and CTM, and SRT and WebVTT subtitles."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from asradapt.audio.segmentation import Span
from asradapt.corpus.alternatives import parse_alternatives
from asradapt.corpus.captions import Cue, spoken_captions
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.fields import CLOCK, clock_seconds, content_lines, number, time_range
from asradapt.text.text_files import read_text
from asradapt.transcript.words import Word

NIST_COLUMNS = 5
"""The fewest fields that a line of an STM or a CTM has."""

CUE_TIMES = re.compile(rf"({CLOCK})\s*(?:--?|[\u2013\u2014])>\s*({CLOCK})(?!\S)")
_STM_LABEL = re.compile(r"^<[^<>]*>")
_CORRECTED = "WEBVTT - corrected in asradapt"
_ROUNDING: Seconds = 0.25  # Recognisers write times and durations that are slightly below zero.


def read_stm(path: Path) -> dict[str, list[tuple[Span, str]]]:
    """Each recording's spans with their raw text, whatever their channel."""
    return {
        name: [line for lines in channels.values() for line in lines]
        for name, channels in read_stm_channels(path).items()
    }


def read_stm_channels(path: Path) -> dict[str, dict[str, list[tuple[Span, str]]]]:
    """Spans with their raw text, by recording and by the label of their channel."""
    recordings: dict[str, dict[str, list[tuple[Span, str]]]] = defaultdict(dict)
    for place, line in content_lines(path, NIST_COLUMNS):
        if len(fields := line.split(maxsplit=NIST_COLUMNS)) < NIST_COLUMNS:
            raise AsrAdaptError(f"{place}: expected 'recording channel speaker start end words'")
        span = Span(*time_range(fields[3], fields[4], place), fields[2])
        text = _STM_LABEL.sub("", "".join(fields[5:]))
        try:
            parse_alternatives(text)
        except ValueError as error:
            raise AsrAdaptError(f"{place}: {error}") from None
        recordings[fields[0]].setdefault(fields[1], []).append((span, text))
    return dict(recordings)


def read_ctm(path: Path) -> dict[str, list[Word]]:
    """Each recording's words as they are written, in order of time; of alternatives, the first."""
    return {
        name: sorted((word for words in channels.values() for word in words), key=_start)
        for name, channels in read_ctm_channels(path).items()
    }


def read_ctm_channels(path: Path) -> dict[str, dict[str, list[Word]]]:
    """As `read_ctm`, by recording and by the label of the channel."""
    recordings: dict[str, dict[str, list[Word]]] = defaultdict(dict)
    is_later_alternative = False
    for place, line in content_lines(path, NIST_COLUMNS):
        if len(fields := line.split()) < NIST_COLUMNS:
            raise AsrAdaptError(f"{place}: expected 'recording channel start duration word'")
        if (mark := fields[4].upper()) in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            is_later_alternative = mark == "<ALT>"
            continue
        if is_later_alternative:
            continue
        start, duration = (_rounded_up(number(field, place)) for field in fields[2:4])
        times = time_range(start, max(round(start + duration, 6), start + min(duration, 0)), place)
        has_confidence = len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>", "-")
        confidence = number(fields[5], place) if has_confidence else 1.0
        recordings[fields[0]].setdefault(fields[1], []).append(Word(fields[4], *times, confidence))
    if is_later_alternative:
        raise AsrAdaptError(f"{path}: its last <ALT> has no <ALT_END>")
    return {
        name: {label: sorted(words, key=_start) for label, words in channels.items()}
        for name, channels in recordings.items()
    }


def _start(word: Word) -> Seconds:
    return word.start


def _rounded_up(seconds: Seconds) -> Seconds:
    return 0.0 if -_ROUNDING <= seconds < 0 else seconds


def read_subtitles(path: Path, text: str | None = None) -> list[tuple[Span, str]]:
    """What is said in each cue of an SRT or WebVTT file, whose `text` may have been read."""
    text = read_text(path) if text is None else text
    return spoken_captions(list(_cues(text, path)), is_verbatim=text.startswith(_CORRECTED))


def _cues(source: str, path: Path) -> Iterator[Cue]:
    """Cues start at their times, so missing or extra blank lines do no harm."""
    # pysubs2 takes WebVTT's notes and cue names for text, and any line with two times for a new
    # cue. It passes over a cue with a damaged time in silence, and breaks a line at a typed "\n".
    lines = [line.strip() for line in source.split("\n")]
    first = next(filter(None, lines), "")
    is_vtt = first.startswith("WEBVTT")
    span, is_note = None, False
    text: list[str] = []
    for index, line in enumerate(lines):
        starts_block, place = index == 0 or not lines[index - 1], f"{path}:{index + 1}"
        if match := CUE_TIMES.match(line):
            is_named = is_vtt and not starts_block and index > 1 and not lines[index - 2]
            if text and not is_note and (is_named or (not is_vtt and text[-1].isdecimal())):
                text.pop()  # That was this cue's number or name.
            if span:
                yield Cue(span, text)
            start, end = map(clock_seconds, match.groups())
            span = Span(*time_range(start, end, place))
            text, is_note = [], False
        elif "-->" in line and re.match(r"\d+:", line):
            raise AsrAdaptError(f"{place}: expected '00:01:02,500 --> 00:01:04,000'")
        elif line:
            if is_vtt and starts_block:
                is_note = line.split()[0] in ("NOTE", "STYLE", "REGION")
            if not is_note:
                text.append(line)
    if span:
        yield Cue(span, text)
    elif first and not is_vtt:
        raise AsrAdaptError(
            f"{path}: has no subtitle times such as '00:01:02,500 --> 00:01:04,000'"
        )
