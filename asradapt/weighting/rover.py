"""Voting among recognisers: Fiscus's ROVER (Recognizer Output Voting Error Reduction)."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.errors import AsrAdaptError
from asradapt.search.units import units_of
from asradapt.transcript.edit_distance import aligned_places
from asradapt.weighting.selection import Selection

_Slot = list[int | None]
"""The place of each system's word in its own sequence; None where it has none."""


class Vote(NamedTuple):
    """A word that won its slot, its share of the votes, and its place in the first system."""

    word: str
    share: float
    place: int | None


def votes(systems: Sequence[Sequence[str]]) -> list[Vote]:
    """The words that beat all others, and the gap, in the slots of the systems' joint alignment.

    Ties go to the earlier system. `place` is None where the first system lost.
    """
    won = []
    for slot in _slots(systems):
        ballots = _ballots(slot, systems)
        winner, count = Counter(ballots).most_common(1)[0]
        if winner is not None:
            place = slot[0] if winner == ballots[0] else None
            won.append(Vote(winner, count / len(systems), place))
    return won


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
        for vote in votes(texts):
            if vote.place is not None:
                shares[vote.place] = vote.share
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
