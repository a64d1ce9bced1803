"""Readers of text with times: NIST's STM and CTM, and SRT and WebVTT subtitles."""

import html
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from asradapt.audio.segmentation import Span
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.fields import content_lines, number, time_range
from asradapt.text.text_files import numbered_lines
from asradapt.transcript.words import Word

NIST_COLUMNS = 5
"""The fewest fields that a line of an STM or a CTM has."""

_STM_LABEL = re.compile(r"^<[^<>]*>")
_STM_ALTERNATIVES = re.compile(r"\{([^{}/]*)/[^{}]*\}")
_CLOCK = r"(?:(\d{1,4}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,6}))?"
CUE_TIMES = re.compile(rf"{_CLOCK}\s*(?:--?|[\u2013\u2014])>\s*{_CLOCK}(?!\S)")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]+)>")
_WORD_CLOCK = re.compile(rf"<{_CLOCK}>")
_MARKUP = re.compile(r"<rt>[^<]*|</?[A-Za-z\d][^<>]*>|\{(?:\\|\w:)[^{}]*\}")
# A speaker's name in capitals before speech that is not, and a sound in parentheses.
_CAPTION_NOTE = re.compile(
    r"^[-> ]*(?:[A-Z][A-Z\d .]{1,30}:(?=\s.*[a-z]|$)|\([^()]*\)$)|\([A-Z][A-Z ]{4,}\)"
)


def read_stm(path: Path) -> dict[str, list[tuple[Span, str]]]:
    """Each recording's spans with their raw text. Of `{ a / b }`, the first is taken."""
    recordings = defaultdict(list)
    for place, line in content_lines(path, NIST_COLUMNS):
        if len(fields := line.split(maxsplit=NIST_COLUMNS)) < NIST_COLUMNS:
            raise AsrAdaptError(f"{place}: expected 'recording channel speaker start end words'")
        span = Span(*time_range(fields[3], fields[4], place), fields[2])
        text = _STM_ALTERNATIVES.sub(r" \1 ", _STM_LABEL.sub("", "".join(fields[5:])))
        recordings[fields[0]].append((span, text))
    return dict(recordings)


def read_ctm(path: Path) -> dict[str, list[Word]]:
    """Each recording's words as they are written, in order of time; of alternatives, the first."""
    recordings = defaultdict(list)
    is_later_alternative = False
    for place, line in content_lines(path, NIST_COLUMNS):
        if len(fields := line.split()) < NIST_COLUMNS:
            raise AsrAdaptError(f"{place}: expected 'recording channel start duration word'")
        if (mark := fields[4].upper()) in ("<ALT_BEGIN>", "<ALT>", "<ALT_END>"):
            is_later_alternative = mark == "<ALT>"
            continue
        if is_later_alternative:
            continue
        start = number(fields[2], place)
        times = time_range(start, round(start + number(fields[3], place), 6), place)
        has_confidence = len(fields) > 5 and fields[5].upper() not in ("NA", "<NA>", "-")
        confidence = number(fields[5], place) if has_confidence else 1.0
        recordings[fields[0]].append(Word(fields[4], *times, confidence))
    if is_later_alternative:
        raise AsrAdaptError(f"{path}: its last <ALT> has no <ALT_END>")
    return {name: sorted(words, key=lambda word: word.start) for name, words in recordings.items()}


def read_subtitles(path: Path) -> list[tuple[Span, str]]:
    """The cues of an SRT or WebVTT file, without markup."""
    cues = list(_cues(path))
    # Automatic captions that time each word also scroll: a cue repeats the line before it.
    scrolls = any(_WORD_CLOCK.search(line) for _, lines in cues for line in lines)
    timed_text = []
    last_line = None
    for times, marked_up in cues:
        voice = _VOICE.search(" ".join(marked_up))
        lines = [html.unescape(_MARKUP.sub("", _with_spaces(line))).strip() for line in marked_up]
        if scrolls and lines and lines[0] == last_line:
            del lines[0]
        last_line = lines[-1] if lines else last_line
        if text := " ".join(_CAPTION_NOTE.sub("", line) for line in lines).strip():
            timed_text.append((Span(*times, voice[1].strip() if voice else None), text))
    return timed_text


def _with_spaces(line: str) -> str:
    return re.sub(r"(?i:<br ?/?>)|\\[Nh]", " ", line)


def _cues(path: Path) -> Iterator[tuple[tuple[Seconds, Seconds], list[str]]]:
    """Cues start at their times, so missing or extra blank lines do no harm."""
    lines = [(line_number, line.strip()) for line_number, line in numbered_lines(path)]
    filled = [line for _, line in lines if line]
    is_vtt = bool(filled) and filled[0].startswith("WEBVTT")
    times, is_note = None, False
    text: list[str] = []
    for index, (line_number, line) in enumerate(lines):
        starts_block = index == 0 or not lines[index - 1][1]
        if match := CUE_TIMES.match(line):
            is_named = is_vtt and not starts_block and index > 1 and not lines[index - 2][1]
            if text and not is_note and (is_named or (not is_vtt and text[-1].isdecimal())):
                text.pop()  # That was this cue's number or name.
            if times:
                yield times, text
            start, end = _seconds(*match.groups()[:4]), _seconds(*match.groups()[4:])
            times, text, is_note = time_range(start, end, f"{path}:{line_number}"), [], False
        elif "-->" in line and re.match(r"\d+:", line):
            raise AsrAdaptError(f"{path}:{line_number}: expected '00:01:02,500 --> 00:01:04,000'")
        elif line:
            if is_vtt and starts_block:
                is_note = line.split()[0] in ("NOTE", "STYLE", "REGION")
            if not is_note:
                text.append(line)
    if times:
        yield times, text
    elif filled and not is_vtt:
        raise AsrAdaptError(
            f"{path}: has no subtitle times such as '00:01:02,500 --> 00:01:04,000'"
        )


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> Seconds:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")
