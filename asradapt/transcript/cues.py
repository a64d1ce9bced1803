"""Divides a transcript into cues of two short lines, which end at sentences, clauses or pauses."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby

from rich.cells import cell_len

from asradapt.runtime.timing import Seconds
from asradapt.transcript.spacing import spaces_before
from asradapt.transcript.words import Transcript, Word, token_places

LINE_COLUMNS = 42
_SHORTEST: Seconds = 1.0
_USUAL: Seconds = 3.5
_LONGEST: Seconds = 6.0
_BREATH: Seconds = 0.25
"""A longer pause likely ends a phrase, so a cue or at least a line should end there too."""
_SLIGHTEST_PAUSE: Seconds = 0.1
_LONGEST_PAUSE: Seconds = 1.5
_LINGER: Seconds = 0.3

_CLOSERS = r"[\"'”’»)\]）」』]*"
_SENTENCE_END = re.compile(rf"[.!?…。！？؟।॥։።။។]{_CLOSERS}$")
_CLAUSE_END = re.compile(rf"[,;:—–、，；：،؛]{_CLOSERS}$")
_TITLE = re.compile(r"(?:Mrs?|Ms|Dr|Prof|St|vs|e\.g|i\.e)\.")
_CLOSING_MARKS = re.compile(r"[.,;:!?…”»)\]。、，！？；：）」』]+")


class Ending(IntEnum):
    """What the text says about a break after a token. A greater value is a better place."""

    UNKNOWN = 0  # The text has no punctuation, so only pauses can tell.
    FORBIDDEN = 1
    NOTHING = 2
    CLAUSE = 3
    SENTENCE = 4


_BREAK_COSTS = {Ending.FORBIDDEN: 50.0, Ending.NOTHING: 2.0, Ending.CLAUSE: 0.5, Ending.SENTENCE: 0}
_INNER_SENTENCE_COST = 1.2


@dataclass(frozen=True)
class Token:
    """What is never broken. `space` stands before it, and `columns` is its width on a screen."""

    text: str
    start: Seconds
    end: Seconds
    space: str
    columns: int
    ending: Ending = Ending.UNKNOWN


@dataclass(frozen=True)
class Cue:
    """A subtitle. Each of its `rows` holds the tokens of one line."""

    start_ms: int
    end_ms: int
    rows: tuple[Sequence[Token], ...]
    speaker: str

    @property
    def lines(self) -> tuple[str, ...]:
        return tuple(
            row[0].text + "".join(token.space + token.text for token in row[1:])
            for row in self.rows
        )


def written_tokens(words: Sequence[Word]) -> list[Token]:
    """One for each of `token_places(words)`."""
    places = token_places(words)
    texts = [words[own[0]].as_written for own in places]
    endings = list(map(_ending, texts, [*texts[1:], ""]))
    # A few points, as a lexicon's "u.s." has, are not punctuation.
    if not any(ending >= Ending.CLAUSE for ending in endings):
        endings = [Ending.UNKNOWN] * len(texts)
    return [
        Token(text, words[own[0]].start, words[own[-1]].end, space, cell_len(text), ending)
        for text, own, space, ending in zip(texts, places, spaces_before(texts), endings)
    ]


def make_cues(
    transcript: Transcript, tokenise: Callable[[Sequence[Word]], list[Token]] = written_tokens
) -> list[Cue]:
    """Cues in order and without overlap. No cue has the words of two speakers."""
    groups: list[tuple[Sequence[Token], str]] = []
    for speaker, turn in groupby(transcript.utterances, lambda utterance: utterance.speaker):
        tokens = tokenise([word for utterance in turn for word in utterance.words])
        groups += [(group, speaker) for group in _grouped(tokens)]
    groups.sort(key=lambda group: group[0][0].start)
    cues: list[Cue] = []
    for index, (group, speaker) in enumerate(groups, 1):
        start, end = group[0].start, group[-1].end
        limit = groups[index][0][0].start if index < len(groups) else max(transcript.duration, end)
        end = min(max(end + _LINGER, start + _SHORTEST), start + _LONGEST, limit)
        start_ms = max(round(1000 * start), cues[-1].end_ms if cues else 0)
        cues.append(Cue(start_ms, max(round(1000 * end), start_ms + 1), _rows(group), speaker))
    return cues


def _ending(text: str, following: str) -> Ending:
    if _CLOSING_MARKS.fullmatch(following):
        return Ending.FORBIDDEN
    if _CLAUSE_END.search(text):
        return Ending.CLAUSE
    is_abbreviation = _TITLE.fullmatch(text) or (text.count(".") > 1 and following[:1].islower())
    return Ending.SENTENCE if _SENTENCE_END.search(text) and not is_abbreviation else Ending.NOTHING


def _grouped(tokens: Sequence[Token]) -> list[Sequence[Token]]:
    """The division into cues with the least cost, by dynamic programming."""
    costs, starts = [0.0], [0]
    for end, last in enumerate(tokens, 1):
        cost, start = min((costs[start] + cost, start) for start, cost in _options(tokens, end))
        pause = tokens[end].start - last.end if end < len(tokens) else 0.0
        costs.append(cost + _break_cost(last.ending, pause))
        starts.append(start)
    groups, end = [], len(tokens)
    while end:
        groups.append(tokens[starts[end] : end])
        end = starts[end]
    return groups[::-1]


def _break_cost(ending: Ending, pause: Seconds) -> float:
    hurry = max(1 - pause / _BREATH, 0)
    return 2 * hurry if ending is Ending.UNKNOWN else _BREAK_COSTS[ending] * (1 + hurry / 2)


def _options(tokens: Sequence[Token], end: int) -> Iterator[tuple[int, float]]:
    """Each start of a cue that fits and ends before token `end`, with the cost of what it holds."""
    # Where there is punctuation, a pause without any is mostly a hesitation.
    cost_per_second = 8.0 if tokens[end - 1].ending is Ending.UNKNOWN else 1.5
    # Filling lines from the back shows whether any split into two lines fits.
    lines, columns, pauses, sentences = 1, 0, 0.0, 0
    for start in range(end - 1, -1, -1):
        token = tokens[start]
        duration = tokens[end - 1].end - token.start
        columns += token.columns
        if start < end - 1:
            columns += len(tokens[start + 1].space)
            if columns > LINE_COLUMNS:
                lines, columns = lines + 1, token.columns
            pause = tokens[start + 1].start - token.end
            pauses += max(0.0, pause - _BREATH)
            sentences += token.ending is Ending.SENTENCE
            if lines > 2 or duration > _LONGEST or pause > _LONGEST_PAUSE:
                return
        timing = math.log(max(duration, 0.1) / _USUAL) ** 2 + cost_per_second * pauses
        yield start, timing + _INNER_SENTENCE_COST * sentences


def _rows(tokens: Sequence[Token]) -> tuple[Sequence[Token], ...]:
    """Of the layouts that fit, the one with the best break, and then with the most even lines."""
    is_punctuated = tokens[0].ending is not Ending.UNKNOWN
    one_line = (Ending.SENTENCE, math.inf) if is_punctuated else (Ending.UNKNOWN, _BREATH)
    layouts: list[tuple[tuple[Sequence[Token], ...], Ending, Seconds]] = [((tokens,), *one_line)]
    for at in range(1, len(tokens)):
        pause = tokens[at].start - tokens[at - 1].end
        is_heard = pause > (_BREATH if is_punctuated else _SLIGHTEST_PAUSE)
        layouts.append(((tokens[:at], tokens[at:]), tokens[at - 1].ending, pause * is_heard))

    def cost(layout: tuple[tuple[Sequence[Token], ...], Ending, Seconds]) -> tuple[float, ...]:
        rows, ending, pause = layout
        longest = max(map(_columns, rows))
        return max(longest - LINE_COLUMNS, 0), -ending, -pause, longest

    return min(layouts, key=cost)[0]


def _columns(row: Sequence[Token]) -> int:
    return sum(len(token.space) + token.columns for token in row) - len(row[0].space)
