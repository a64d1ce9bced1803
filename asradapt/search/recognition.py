"""What the decoder found in one segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from asradapt.graph.pronunciations import Pronunciations
from asradapt.lattice.confidence import safest_path, word_posteriors
from asradapt.lattice.lattice import Lattice
from asradapt.runtime.timing import Seconds
from asradapt.transcript.words import Word

CALIBRATION_SLOPE = 0.55
CALIBRATION_OFFSET = -0.45
_SUREST = 0.999


@dataclass(frozen=True, eq=False)
class Recognition:
    """A lattice, and the path that is expected to have the fewest errors: the hypothesis."""

    lattice: Lattice
    pronunciations: Pronunciations

    @cached_property
    def word_posteriors(self) -> ndarray:
        """For every arc of the lattice."""
        return word_posteriors(self.lattice)

    @cached_property
    def path(self) -> ndarray:
        """The arcs of the hypothesis, with its fillers."""
        return safest_path(self.lattice)

    @property
    def word_arcs(self) -> ndarray:
        """The arcs of the hypothesis that are words."""
        return self.path[self.lattice.words[self.path] >= 0]

    @property
    def words(self) -> list[str]:
        spellings = self.pronunciations.vocabulary.words
        return [spellings[word] for word in self.lattice.words[self.word_arcs]]

    @property
    def states(self) -> ndarray:
        """The hypothesis's tied state at each frame."""
        return self.lattice.alignment(self.path)[1]

    def confidences(self, arcs: ndarray) -> ndarray:
        """The chance that each arc's word is right.

        A lattice lacks some right words altogether, so posteriors are too sure; this shrinks their
        log-odds along a line that `benchmarks/confidence.py` fits.
        """
        posteriors = self.word_posteriors[arcs].clip(1 - _SUREST, _SUREST)
        log_odds = np.log(posteriors / (1 - posteriors))
        return 1 / (1 + np.exp(-CALIBRATION_SLOPE * log_odds - CALIBRATION_OFFSET))

    def timed_words(self, offset: Seconds, frame_shift: Seconds) -> tuple[Word, ...]:
        arcs = self.word_arcs
        starts = offset + frame_shift * self.lattice.starts[arcs]
        ends = offset + frame_shift * self.lattice.ends[arcs]
        columns = (
            np.round(values, 3).tolist() for values in (starts, ends, self.confidences(arcs))
        )
        return tuple(Word(*row) for row in zip(self.words, *columns, strict=True))
