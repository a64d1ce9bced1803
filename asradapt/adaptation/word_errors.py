"""A sequence loss that reaches both the acoustic and the language model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.errors import AsrAdaptError
from asradapt.language.base import SENTENCE_END, LanguageModel
from asradapt.lattice.lattice import END, Lattice
from asradapt.lattice.rescoring import word_events
from asradapt.search.state_lattice import StateLattice


class ExpectedWordErrors:
    """The word error rate, averaged over the paths of some segments' lattices, under any models.

    The paths are fixed when it is made. Make a new one from new lattices once the models have moved
    far, since old ones hold only the old models' rivals.

    Args:
        segments: those that have a `reference` are used.
        smoothing: path scores are multiplied by it. Below 1, more rivals have a gradient.
    """

    def __init__(self, segments: Sequence[RecognisedSegment], smoothing: float = 1.0) -> None:
        self._segments = [_Paths(own) for own in segments if own.reference is not None]
        self._words = sum(paths.num_words for paths in self._segments)
        self._smoothing = smoothing
        if not self._words:
            raise AsrAdaptError("word errors need a segment whose known words fit its audio")

    def __call__(
        self, acoustic_model: AcousticModel, language_model: LanguageModel | None = None
    ) -> Tensor:
        """A float64 scalar. Without `language_model`, the lattices keep their language scores."""
        total: Tensor | float = 0.0
        for paths in self._segments:
            scores = self._smoothing * paths.scores(acoustic_model, language_model)
            [sums] = paths.segment.decoder.engine.forward_backward([paths.states], [scores])
            total = total + (sums.posteriors * paths.accuracies).sum()
        return 1 - torch.as_tensor(total) / self._words


class _Paths:
    """One segment's lattice, without the scores that the models give."""

    def __init__(self, segment: RecognisedSegment) -> None:
        assert segment.reference is not None
        self.segment, lattice = segment, segment.hypothesis.lattice
        said, arcs = segment.reference.lattice, segment.reference.word_arcs
        with torch.no_grad():
            self.states = StateLattice.from_words(
                replace(lattice, language_scores=np.zeros(len(lattice.words))),
                segment.log_likelihoods,
                segment.decoder.acoustic_scale,
            )
        self._on_device = partial(torch.as_tensor, device=self.states.frames.device)
        self.num_words = len(arcs)
        self.accuracies = self._on_device(
            arc_accuracies(lattice, said.words[arcs], said.starts[arcs], said.ends[arcs])
        )

    def scores(self, acoustic_model: AcousticModel, language_model: LanguageModel | None) -> Tensor:
        """(arcs,) float64."""
        segment, lattice = self.segment, self.segment.hypothesis.lattice
        rescored = replace(segment, acoustic_model=acoustic_model)
        scores = self.states.arc_scores(
            rescored.log_likelihoods(self.states.frames, self.states.states)
        )
        if language_model is None:
            return scores + self._on_device(lattice.language_scores)
        end = language_model.vocabulary.index[SENTENCE_END]
        histories, words, events = map(self._on_device, word_events(lattice, end))
        log_probs = torch.nn.functional.pad(language_model(histories, words).double(), (0, 1))
        penalties = segment.decoder.penalties[lattice.pronunciations] * (lattice.words != END)
        return scores + log_probs[events] + self._on_device(penalties)


def arc_accuracies(lattice: Lattice, words: ndarray, starts: ndarray, ends: ndarray) -> ndarray:
    """(arcs,). Along a path these add up to about its correct words less its insertions.

    An arc that covers the share e of a true word earns 2 e - 1 if it is that word, and else e - 1;
    it takes its best true word. This is the word accuracy of Povey and Woodland, "Minimum Phone
    Error and I-Smoothing for Improved Discriminative Training".
    """
    overlaps = np.minimum(lattice.ends[:, None], ends) - np.maximum(lattice.starts[:, None], starts)
    shares = overlaps.clip(min=0) / (ends - starts)
    earned = (shares * (1 + (lattice.words[:, None] == words)) - 1).max(1, initial=-1.0)
    return np.where(lattice.words >= 0, earned, 0.0)
