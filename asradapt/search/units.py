"""A recognised segment as words, phones, syllables or one sentence, each with its frames."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.lexicon.syllables import JOINER, syllables
from asradapt.search.recognition import Recognition

UNITS = ("word", "phone", "syllable", "sentence")


def check_unit(unit: str, choices: Sequence[str] = UNITS) -> None:
    if unit not in choices:
        raise AsrAdaptError(f"unit={unit} is not one of {', '.join(choices)}")


class TimedUnits(NamedTuple):
    """The spoken units of a path, in order. `starts` and `ends` (units,) are frames."""

    labels: list[str]
    starts: ndarray
    ends: ndarray

    def by_frame(self, values: ndarray, pauses: ndarray) -> ndarray:
        """`pauses` (frames,), with the frames of each unit set to its one of `values` (units,)."""
        frames = pauses.copy()
        for start, end, value in zip(self.starts, self.ends, values, strict=True):
            frames[start:end] = value
        return frames

    def with_pauses(self, values: ndarray, num_frames: int) -> ndarray:
        """(frames,): as `by_frame`, where a pause takes the lesser of its neighbours' values."""
        if not len(values):
            return np.zeros(num_frames)
        after = np.searchsorted(self.ends, np.arange(num_frames), "right")
        padded = np.pad(values, 1, "edge")
        return self.by_frame(values, np.minimum(padded[after], padded[after + 1]))


def units_of(recognition: Recognition, hmm: Hmm, unit: str) -> TimedUnits:
    """Silence and noises are in no unit but the sentence. Syllables need ARPAbet phones."""
    check_unit(unit)
    lattice, arcs = recognition.lattice, recognition.word_arcs
    words = TimedUnits(recognition.words, lattice.starts[arcs], lattice.ends[arcs])
    if unit == "word" or not len(arcs):
        return words
    if unit == "sentence":
        return TimedUnits([" ".join(words.labels)], np.array([0]), np.array([lattice.num_frames]))
    states = recognition.states
    phones, places = (
        table.cpu().numpy()[states] for table in (hmm.state_phones(), hmm.state_places())
    )
    # The same phone twice in a row shows only in its HMM starting again.
    changes = 1 + np.flatnonzero((np.diff(phones) != 0) | (np.diff(places) < 0))
    labels, starts, ends = [], [], []
    for start, end in zip(words.starts, words.ends, strict=True):
        bounds = np.array([start, *changes[(start < changes) & (changes < end)], end])
        parts = sub_words([hmm.phones[phone] for phone in phones[bounds[:-1]]], unit)
        if unit == "syllable":
            bounds = bounds[[0, *accumulate(part.count(JOINER) + 1 for part in parts)]]
        labels += parts
        starts += bounds[:-1].tolist()
        ends += bounds[1:].tolist()
    return TimedUnits(labels, np.array(starts), np.array(ends))


def sub_words(phones: Sequence[str], unit: str) -> list[str]:
    """One word's phones, or its syllables."""
    if unit == "phone":
        return list(phones)
    if any(JOINER in phone for phone in phones):
        raise AsrAdaptError("this model's own units are syllables, so unit=phone selects them")
    return syllables(phones)
