"""Voting among recognisers: Fiscus's ROVER (Recognizer Output Voting Error Reduction)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from asradapt.corpus.transcript import Word
from asradapt.errors import AsrAdaptError
from asradapt.weighting.base import RecognisedSegment
from asradapt.weighting.selection import Selection
from asradapt.weighting.units import aligned_places, units_of

_Slot = list[int | None]
"""The place of each system's word in its own sequence; None where it has none."""


def voted_words(systems: Sequence[Sequence[Word]]) -> list[Word]:
    """The word, or the gap, that most systems have in each slot of their joint alignment.

    Ties go to the earlier system, so put the best first. A word has the times of its first voter,
    and its share of the votes as its confidence. Memory is quadratic: vote segment by segment.
    """
    texts = [[word.text for word in words] for words in systems]
    voted = []
    for slot in _slots(texts):
        ballots = _ballots(slot, texts)
        winner, votes = Counter(ballots).most_common(1)[0]
        voter = ballots.index(winner)
        if (place := slot[voter]) is not None:
            voted.append(replace(systems[voter][place], confidence=votes / len(systems)))
    return voted


class Rover(Selection):
    """Keeps our words that win the vote among all recognisers, and the pauses between them.

    Args:
        threshold: the share of all votes, ours among them, that a winner needs.
    """

    needs_others = True

    def __init__(self, threshold: float = 0.6) -> None:
        super().__init__(threshold)

    def confidences(self, segment: RecognisedSegment) -> ndarray:
        if len(segment.others) < 2:
            raise AsrAdaptError("a vote needs two or more others=; with one, use Agreement")
        units = units_of(segment.hypothesis, segment.decoder.model.hmm, "word")
        texts = [units.labels, *([word.text for word in words] for words in segment.others)]
        shares = np.zeros(len(units.labels))
        for slot in _slots(texts):
            ballots = _ballots(slot, texts)
            winner, votes = Counter(ballots).most_common(1)[0]
            if slot[0] is not None and winner == ballots[0]:
                shares[slot[0]] = votes / len(texts)
        return units.with_pauses(shares, len(segment.features))


def _slots(texts: Sequence[Sequence[str]]) -> list[_Slot]:
    """Each system in turn is aligned with the leading word of every slot so far."""
    slots: list[_Slot] = []
    for count, words in enumerate(texts):
        leaders = [
            Counter(filter(None, _ballots(slot, texts))).most_common(1)[0][0] for slot in slots
        ]
        absent: _Slot = [None] * count
        slots = [
            [*(absent if old is None else slots[old]), new]
            for old, new in aligned_places(leaders, words)
        ]
    return slots


def _ballots(slot: _Slot, texts: Sequence[Sequence[str]]) -> list[str | None]:
    return [None if place is None else words[place] for place, words in zip(slot, texts)]
