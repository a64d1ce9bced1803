"""What the decoder found in one segment."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from asradapt.graph.pronunciations import Pronunciations
from asradapt.lattice.confidence import safest_path, word_posteriors
from asradapt.lattice.lattice import Lattice
from asradapt.runtime.timing import Seconds
from asradapt.search.calibration import Calibration, tempered
from asradapt.transcript.words import Word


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
        """How far adaptation may trust each arc's word: its posterior, made less sure.

        On clear speech this is the chance that the word is right. `timed_words` can do better.
        """
        return tempered(self.word_posteriors[arcs])

    def frame_confidences(self) -> ndarray:
        """(frames,): the `confidences` of the hypothesis's words, and its fillers' posteriors."""
        arcs, lattice = self.path, self.lattice
        is_word = lattice.words[arcs] >= 0
        by_arc = np.where(is_word, self.confidences(arcs), self.word_posteriors[arcs])
        return np.repeat(by_arc, (lattice.ends - lattice.starts)[arcs])

    def timed_words(
        self,
        offset: Seconds,
        frame_shift: Seconds,
        calibration: Calibration | None = None,
        first_pass: Lattice | None = None,
    ) -> tuple[Word, ...]:
        """The hypothesis, for a segment that starts at `offset`.

        Args:
            calibration: the model's, for confidences that stay true on hard speech.
            first_pass: the segment's lattice from before adaptation, if this one is from after.
        """
        lattice, arcs = self.lattice, self.word_arcs
        starts = offset + frame_shift * lattice.starts[arcs]
        ends = offset + frame_shift * lattice.ends[arcs]
        chances = (calibration or Calibration()).confidences(lattice, arcs, first_pass or lattice)
        columns = (np.round(values, 3).tolist() for values in (starts, ends, chances))
        return tuple(Word(*row) for row in zip(self.words, *columns, strict=True))
