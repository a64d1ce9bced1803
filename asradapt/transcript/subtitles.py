"""Readable subtitles: cues of two short lines that break where the speaker pauses."""

import html
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Transcript, Word

_LINE_LENGTH = 42
_SHORTEST: Seconds = 1.0
_USUAL: Seconds = 3.5
_LONGEST: Seconds = 6.0
_BREATH: Seconds = 0.25
"""A longer pause likely ends a phrase, so a cue or at least a line should end there too."""
_PAUSE_COST = 8.0  # for each second beyond a breath inside a cue
_SLIGHTEST_PAUSE: Seconds = 0.1
_LONGEST_PAUSE: Seconds = 1.5
_LINGER: Seconds = 0.3


@dataclass(frozen=True)
class Cue:
    start_ms: int
    end_ms: int
    lines: tuple[str, ...]


def make_cues(transcript: Transcript) -> list[Cue]:
    """Cues in order and without overlap. No cue has the words of two speakers."""
    groups: list[Sequence[Word]] = []
    for _, turn in groupby(transcript.utterances, lambda utterance: utterance.speaker):
        groups += _grouped([word for utterance in turn for word in utterance.words])
    groups.sort(key=lambda words: words[0].start)
    cues: list[Cue] = []
    for index, words in enumerate(groups, 1):
        start, end = words[0].start, words[-1].end
        limit = groups[index][0].start if index < len(groups) else max(transcript.duration, end)
        end = min(max(end + _LINGER, start + _SHORTEST), start + _LONGEST, limit)
        start_ms = max(round(1000 * start), cues[-1].end_ms if cues else 0)
        cues.append(Cue(start_ms, max(round(1000 * end), start_ms + 1), _lines(words)))
    return cues


def to_srt(cues: Sequence[Cue]) -> str:
    return "".join(
        "\n".join([str(number), _times(cue, ","), *cue.lines, "\n"])
        for number, cue in enumerate(cues, 1)
    )


def to_vtt(cues: Sequence[Cue]) -> str:
    return "WEBVTT\n\n" + "".join(
        "\n".join([_times(cue, "."), *(html.escape(line, quote=False) for line in cue.lines), "\n"])
        for cue in cues
    )


def _grouped(words: Sequence[Word]) -> list[Sequence[Word]]:
    """The division into cues with the least cost, by dynamic programming."""
    costs, starts = [0.0], [0]
    for end in range(1, len(words) + 1):
        cost, start = min((costs[start] + cost, start) for start, cost in _options(words, end))
        pause = words[end].start - words[end - 1].end if end < len(words) else 0.0
        costs.append(cost + 2 * max(1 - pause / _BREATH, 0))
        starts.append(start)
    groups, end = [], len(words)
    while end:
        groups.append(words[starts[end] : end])
        end = starts[end]
    return groups[::-1]


def _options(words: Sequence[Word], end: int) -> Iterator[tuple[int, float]]:
    """Each start of a cue that fits and ends before word `end`, with the cost of its timing."""
    # Filling lines from the back shows whether any split into two lines fits.
    lines, length, pauses = 1, -1, 0.0
    for start in range(end - 1, -1, -1):
        word = words[start]
        duration = words[end - 1].end - word.start
        length += 1 + len(word.text)
        if start < end - 1:
            if length > _LINE_LENGTH:
                lines, length = lines + 1, len(word.text)
            pause = words[start + 1].start - word.end
            pauses += max(0.0, pause - _BREATH)
            if lines > 2 or duration > _LONGEST or pause > _LONGEST_PAUSE:
                return
        yield start, math.log(max(duration, 0.1) / _USUAL) ** 2 + _PAUSE_COST * pauses


def _lines(words: Sequence[Word]) -> tuple[str, ...]:
    """Of the layouts that fit: two lines at the longest pause, or one line, or two even ones."""
    texts = [word.text for word in words]
    layouts: list[tuple[tuple[str, ...], Seconds]] = [((" ".join(texts),), _BREATH)]
    for at in range(1, len(words)):
        lines = " ".join(texts[:at]), " ".join(texts[at:])
        pause = words[at].start - words[at - 1].end
        layouts.append((lines, pause if pause > _SLIGHTEST_PAUSE else 0.0))

    def cost(layout: tuple[tuple[str, ...], Seconds]) -> tuple[int, Seconds, int]:
        longest = max(map(len, layout[0]))
        return max(longest - _LINE_LENGTH, 0), -layout[1], longest

    return min(layouts, key=cost)[0]


def _times(cue: Cue, decimal_mark: str) -> str:
    return " --> ".join(
        f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms // 1000 % 60:02}"
        f"{decimal_mark}{ms % 1000:03}"
        for ms in (cue.start_ms, cue.end_ms)
    )
