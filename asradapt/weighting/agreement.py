"""Nakagawa, Watanabe, Nishizaki and Utsuro, "An Unsupervised Speaker Adaptation Method for
Lecture-Style Spontaneous Speech Recognition Using Multiple Recognition Systems"."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from torch import Tensor

from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.errors import AsrAdaptError
from asradapt.search.units import check_unit, sub_words, units_of
from asradapt.transcript.edit_distance import matched
from asradapt.transcript.words import Word
from asradapt.weighting.selection import Selection


class Agreement(Selection):
    """Keeps the units that are aligned with the same unit of another recogniser.

    A pause is kept if the units on both sides of it are.

    Args:
        unit: `word`, `syllable` or `phone`. The other's words are spelled with our lexicon, so it
            needs no units in common with us, and "there" agrees with "their".
        threshold: the share of the other recognisers that must agree.
        otherwise: the weight of the other frames. The paper rejects them.
    """

    needs_others = True

    def __init__(self, unit: str = "word", threshold: float = 1.0, otherwise: float = 0.0) -> None:
        super().__init__(threshold)
        check_unit(unit, ("word", "syllable", "phone"))
        if not isinstance(otherwise, int | float) or not 0 <= otherwise <= 1:
            raise AsrAdaptError(f"otherwise={otherwise} must be a number from 0 to 1")
        self.unit, self.otherwise = unit, otherwise

    def forward(self, segment: RecognisedSegment) -> Tensor:
        return super().forward(segment).clamp(min=self.otherwise)

    def confidences(self, segment: RecognisedSegment) -> ndarray:
        if not segment.others:
            raise AsrAdaptError("Agreement needs a second recogniser: give others=")
        units = units_of(segment.hypothesis, segment.decoder.model.hmm, self.unit)
        votes = [matched(units.labels, self._labels(words, segment))[0] for words in segment.others]
        return units.with_pauses(np.mean(votes, axis=0), len(segment.features))

    def _labels(self, words: Sequence[Word], segment: RecognisedSegment) -> list[str]:
        if self.unit == "word":
            return [word.text for word in words]
        found, names = segment.hypothesis, segment.decoder.model.hmm.phones
        table, arcs = found.pronunciations, found.word_arcs
        frame_shift = segment.decoder.model.front_end.frame_shift
        ids = np.array(table.vocabulary.ids(word.text for word in words), np.int32)
        labels = []
        for word, number, row, variants in zip(words, ids, *table.rows_of(ids), strict=True):
            if number < 0 or not variants:
                labels.append(f"<{word.text}>")
                continue
            # Where we heard that word too, it has the variant that we heard.
            same = arcs[found.lattice.words[arcs] == number]
            if len(same):
                distances = segment.start + frame_shift * found.lattice.starts[same] - word.start
                row = found.lattice.pronunciations[same[np.abs(distances).argmin()]]
            labels += sub_words([names[phone] for phone in table.phones_of(row)], self.unit)
        return labels
