"""Divides a transcript into cues of two short lines, which end at sentences, clauses or pauses."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby

from asradapt.runtime.timing import Seconds
from asradapt.transcript.tokens import Ending, Token, running_text, written_tokens
from asradapt.transcript.words import Transcript

LINE_COLUMNS = 42
_SHORTEST: Seconds = 1.0
_USUAL: Seconds = 3.5
_LONGEST: Seconds = 6.0
_BREATH: Seconds = 0.25
"""A longer pause likely ends a phrase, so a cue or at least a line should end there too."""
_SLIGHTEST_PAUSE: Seconds = 0.1
_LONGEST_PAUSE: Seconds = 1.5
_LINGER: Seconds = 0.3

_BREAK_COSTS = {
    Ending.FORBIDDEN: 50.0,
    Ending.INSIDE_PHRASE: 3.0,
    Ending.NOTHING: 2.0,
    Ending.PHRASE: 1.3,
    Ending.CLAUSE: 0.5,
    Ending.SENTENCE: 0.0,
}
_INNER_SENTENCE_COST = 1.2
_PASSED_OVER_COST = 1.2
"""For a line that must end elsewhere than at the cue's strongest mark."""


@dataclass(frozen=True)
class Cue:
    """A subtitle. Each of its `rows` holds the tokens of one line."""

    start_ms: int
    end_ms: int
    rows: tuple[Sequence[Token], ...]
    speaker: str

    @property
    def lines(self) -> tuple[str, ...]:
        return tuple(map(running_text, self.rows))


def make_cues(transcript: Transcript, tokens: Sequence[Token] | None = None) -> list[Cue]:
    """Cues in order and without overlap. No cue has the words of two speakers.

    Args:
        tokens: the transcript's tokens, by default its `written_tokens`.
    """
    tokens = written_tokens(transcript) if tokens is None else tokens
    turns = enumerate(groupby(transcript.utterances, lambda utterance: utterance.speaker))
    turn_of_word = [
        (turn, speaker) for turn, (speaker, parts) in turns for part in parts for _ in part.words
    ]
    groups: list[tuple[Sequence[Token], str]] = []
    for (_, speaker), own in groupby(tokens, lambda token: turn_of_word[token.place]):
        groups += [(group, speaker) for group in _grouped(list(own))]
    groups.sort(key=lambda group: group[0][0].start)
    cues: list[Cue] = []
    for index, (group, speaker) in enumerate(groups, 1):
        start, end = group[0].start, group[-1].end
        limit = groups[index][0][0].start if index < len(groups) else max(transcript.duration, end)
        end = min(max(end + _LINGER, start + _SHORTEST), start + _LONGEST, limit)
        start_ms = max(round(1000 * start), cues[-1].end_ms if cues else 0)
        cues.append(Cue(start_ms, max(round(1000 * end), start_ms + 1), _rows(group), speaker))
    return cues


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
    lines, columns, pauses = 1, 0, 0.0
    width, marks, finish = 0, [], tokens[end - 1].end
    clause = Ending.CLAUSE  # An enum is slow to look up.
    for start in range(end - 1, -1, -1):
        token = tokens[start]
        duration = finish - token.start
        if start < end - 1:
            following = tokens[start + 1]
            if token.ending >= clause:
                marks.append((token.ending, width, width + len(following.space)))
            width += len(following.space)
            columns += len(following.space)
            if columns + token.columns > LINE_COLUMNS:
                lines, columns = lines + 1, 0
            pause = following.start - token.end
            pauses += max(0.0, pause - _BREATH)
            if lines > 2 or duration > _LONGEST or pause > _LONGEST_PAUSE:
                return
        columns, width = columns + token.columns, width + token.columns
        timing = math.log(max(duration, 0.1) / _USUAL) ** 2 + cost_per_second * pauses
        yield start, timing + (_marks_cost(marks, width) if marks else 0.0)


def _marks_cost(marks: Sequence[tuple[Ending, int, int]], width: int) -> float:
    """What the punctuation inside a cue of so many columns costs.

    A mark is its kind, and the columns after it without and with the space.
    """
    endings = [ending for ending, *_ in marks]
    can_end_line = [
        ending for ending, after, spaced in marks if max(after, width - spaced) <= LINE_COLUMNS
    ]
    is_passed_over = max(endings) not in can_end_line
    sentences = endings.count(Ending.SENTENCE)
    return _INNER_SENTENCE_COST * sentences + _PASSED_OVER_COST * is_passed_over


def _rows(tokens: Sequence[Token]) -> tuple[Sequence[Token], ...]:
    """Of the layouts that fit, the one with the best break, and then with the most even lines."""
    is_punctuated = tokens[0].ending is not Ending.UNKNOWN
    edges = list(accumulate(len(token.space) + token.columns for token in tokens))

    def cost(at: int) -> tuple[float, ...]:
        """Of a second line from the token `at` on, or of a single line if that is 0."""
        if at:
            before, after = tokens[at - 1], tokens[at]
            top = edges[at - 1] - len(tokens[0].space)
            shorter, longer = sorted((top, edges[-1] - edges[at - 1] - len(after.space)))
            ending, pause = before.ending, after.start - before.end
            pause *= pause > (_BREATH if is_punctuated else _SLIGHTEST_PAUSE)
            if longer > 2 * shorter and ending is Ending.PHRASE:
                ending = Ending.NOTHING  # It is not worth such uneven lines.
        else:
            longer = edges[-1] - len(tokens[0].space)
            ending, pause = (
                (Ending.SENTENCE, math.inf) if is_punctuated else (Ending.UNKNOWN, _BREATH)
            )
        return max(longer - LINE_COLUMNS, 0), -ending, -pause, longer

    at = min(range(len(tokens)), key=cost)
    return (tokens[:at], tokens[at:]) if at else (tokens,)
