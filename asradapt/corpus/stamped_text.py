"""Transcripts as running text, which may have time stamps and speakers' names."""

import logging
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from asradapt.audio.segmentation import Span
from asradapt.corpus.captions import Cue
from asradapt.corpus.speakers import is_name, is_role, split_turns
from asradapt.text.fields import CLOCK, clock_seconds, time_range
from asradapt.text.marks import unescaped, without_marks
from asradapt.text.normalisation import written_sentences

logger = logging.getLogger(__name__)

_TIME = rf"{CLOCK}|\d{{1,6}}\.\d{{1,6}}(?=s)"
_RANGE = re.compile(
    rf"(?P<bracket>[\[(])?\s*(?P<start>{_TIME})s?\s*(?:--?>|[-,\u2013\t])\s*(?P<end>{_TIME})s?"
    r"\s*(?(bracket)[\])]|(?!\S)):?\s*"
)
_STAMP = r"(?P<time>(?:\d{1,2}:)?\d{1,3}:[0-5]\d(?:[.,:]\d{1,3})?)"
_OPENING_STAMP = re.compile(
    rf"(?P<bracket>[\[(])?{_STAMP}(?(bracket)[\])]|(?![^\s:]))(?::| [-\u2013|] )?\s*"
)
_NAME_AND_STAMP = re.compile(
    rf"(?P<name>\S.{{0,60}}?)\s+(?:[-\u2013|] )?"
    rf"(?P<bracket>[\[(])?{_STAMP}(?(bracket)[\])])(?::\s*|$)"
)
_INNER_STAMP = re.compile(
    r"(?<!\w)(?:\[\d{1,3}(?::\d\d){1,2}(?:[.,]\d+)?\]|\(\d\d?:\d\d:\d\d\))|<\|[\d.]{1,8}\|>"
)
_EXPORT_NOTE = re.compile(
    r"Transcribed by https?://\S+|.{1,60} (?:started|stopped) transcription|\[(?:ar|ti|al|by):.*\]"
    r"|Transcription ended after [\d:]+|This editable transcript was computer generated.*"
)
_STAMPED_SHARE = 0.5
_LONGEST_HEADING = 8  # lines


def ranged_cues(text: str, path: Path) -> list[Cue]:
    """The cues of SBV or of Whisper's printed `[00:01.000 --> 00:02.000]`; none in other text."""
    cues: list[Cue] = []
    is_certain = is_first = False
    lines = [(number, line.strip()) for number, line in enumerate(text.split("\n"), 1)]
    for index, (number, line) in enumerate(entry for entry in lines if entry[1]):
        if match := _RANGE.match(line):
            start, end = clock_seconds(match["start"]), clock_seconds(match["end"])
            is_certain |= bool(match["bracket"] or "." in match["end"])
            is_first |= index == 0
            if end < start and not is_certain:
                return []
            cues.append(
                Cue(Span(*time_range(start, end, f"{path}:{number}")), [line[match.end() :]])
            )
        elif cues:
            cues[-1].lines.append(line)
        elif index >= _LONGEST_HEADING:
            return []
    # A script may list office hours, such as "10:00 - 11:00".
    return cues if is_certain or (len(cues) > 1 and is_first) else []


def spoken_sentences(text: str, path: Path) -> list[str]:
    """Each sentence as it was typed, without stamps, speakers' names and marks for sounds."""
    lines = [line.strip() for line in unescaped(text).split("\n")]
    lines = _without_stamps([line for line in lines if not _EXPORT_NOTE.fullmatch(line)], path)
    speeches: list[tuple[str | None, list[str]]] = []
    for turns in split_turns([[line] if line else [] for line in lines]):
        if speeches and not turns:
            speeches[-1][1].append("")
        for speaker, said in turns:
            if not speeches or speeches[-1][0] != speaker:
                speeches.append((speaker, []))
            speeches[-1][1].extend(said)
    return [
        " ".join(sentence.split())
        for _, said in speeches
        for sentence in written_sentences(without_marks("\n".join(said)))
    ]


def _without_stamps(lines: list[str], path: Path) -> list[str]:
    """A name beside a stamp becomes a label in brackets."""
    opening = {i: m for i, m in enumerate(map(_OPENING_STAMP.match, lines)) if m}
    # "10:30 is when we meet" has no stamp, so those without brackets must come as a series.
    bare = [match for match in opening.values() if not match["bracket"]]
    alone = [match for match in bare if match.end() == len(match.string)]
    filled = list(filter(None, lines))
    rests = Counter(match.string[match.end() :] for match in bare)
    heads = [m for m in bare if _is_speaker(m.string[m.end() :], rests)]
    if _is_series(bare) and len(bare) + len(alone) + len(heads) >= _STAMPED_SHARE * len(filled):
        stamps = bare
    else:
        stamps = heads + [match for match in alone if alone[1:] or match.string == filled[0]]
    stamped = {match.string for match in stamps}
    named = {
        i: m for i, m in enumerate(map(_NAME_AND_STAMP.match, lines)) if m and i not in opening
    }
    counts = Counter(match["name"] for match in named.values())
    labels = {
        index: (match["name"], match.string[match.end() :])
        for index, match in named.items()
        if (is_name(match["name"]) and (len(named) > 1 or match["bracket"] or index == 0))
        or _is_speaker(match["name"], counts)
    }
    cleaned = list(lines)
    for index, match in opening.items():
        if match["bracket"] or match.string in stamped:
            cleaned[index] = rest = match.string[match.end() :]
            if _is_speaker(rest, rests):
                labels[index] = rest, ""
    for index, (name, rest) in labels.items():
        cleaned[index] = f"[{name.strip('[]')[:50]}]: {rest}"
    heading = list(filter(None, cleaned[: min(labels, default=0)]))
    if 0 < len(heading) <= _LONGEST_HEADING and min(labels) <= min(opening, default=len(lines)):
        logger.warning(
            "%s: what stands before the first speaker is left out: %r", path, " ".join(heading)[:80]
        )
        cleaned = cleaned[min(labels) :]
    return [_INNER_STAMP.sub(" ", line).strip() for line in cleaned]


def _is_speaker(text: str, counts: Counter[str]) -> bool:
    return is_role(text) or (counts[text] > 1 and is_name(text) and not text.endswith("."))


def _is_series(stamps: list[re.Match[str]]) -> bool:
    times = [clock_seconds(":".join(match["time"].split(":")[:3])) for match in stamps]
    return len(times) > 1 and all(before <= after for before, after in pairwise(times))
