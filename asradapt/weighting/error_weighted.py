"""Oku, Fujita, Kobayashi and Imai, "Speaker Adaptation Intensively Weighted on Mis-Recognized
Speech Segments"."""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment
from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel
from asradapt.search.recognition import Recognition
from asradapt.search.units import units_of
from asradapt.transcript.edit_distance import matched
from asradapt.weighting.frame_scores import frame_scores


class ErrorWeighted(FrameWeighting):
    """Frames count more where a wrong hypothesis fits them better than the corrected words do.

    In the stretches where the two differ, with L their acoustic log-likelihoods of frame t,

        weight(t) = alpha * clamp(L_hypothesis(t) - L_reference(t), 0, beta) + 1,

    and elsewhere it is 1. The paper takes alpha from 10 to 100 for MLLR, whose two transforms
    hardly feel a few frames, and from 0.3 to 1.5 for MAP.

    Args:
        alpha, beta: a tensor or a parameter receives gradients.
        lm_order: take the hypothesis from the lattice rescored with just this order, which makes
            more errors to learn from. None takes it as it is.
        masked: only frames of words that differ get more weight. The paper weights every frame,
            also where the same words are just aligned otherwise.
    """

    needs_reference = True

    def __init__(
        self,
        alpha: float | Tensor = 0.3,
        beta: float | Tensor = 25.0,
        lm_order: int | None = None,
        masked: bool = True,
    ) -> None:
        super().__init__()
        for name, value in ("alpha", alpha), ("beta", beta):
            if not isinstance(value, int | float | Tensor) or not 0 <= value < np.inf:
                raise AsrAdaptError(f"{name}={value} must be a number, 0 or more")
        if lm_order is not None and (not isinstance(lm_order, int) or lm_order < 1):
            raise AsrAdaptError(f"lm_order={lm_order} must be a whole number, 1 or more, or null")
        if not isinstance(masked, bool):
            raise AsrAdaptError(f"masked={masked}: give true or false")
        self.alpha, self.beta, self.lm_order, self.masked = alpha, beta, lm_order, masked

    def forward(self, segment: RecognisedSegment) -> Tensor:
        decoder, hypothesis, reference = segment.decoder, segment.hypothesis, segment.reference
        if reference is None:
            raise AsrAdaptError("ErrorWeighted needs a segment with its corrected words")
        if self.lm_order is not None:
            weaker = _ShortMemory(decoder.language_model, self.lm_order)
            hypothesis = decoder.rescore(hypothesis.lattice, weaker)
        is_wrong = hypothesis.states != reference.states
        if self.masked:
            is_wrong = _differing_frames(hypothesis, reference, segment)
        degrees = torch.from_numpy(is_wrong).to(segment.features)
        if is_wrong.any():
            heard, said = frame_scores(segment, np.stack([hypothesis.states, reference.states]))
            degrees = degrees * (heard - said).clamp(min=0)
        return self.alpha * torch.minimum(degrees, torch.as_tensor(self.beta).to(degrees)) + 1


def _differing_frames(
    hypothesis: Recognition, reference: Recognition, segment: RecognisedSegment
) -> ndarray:
    """(frames,) bool: those of the words, on either side, that the other side lacks."""
    heard, said = (
        units_of(side, segment.decoder.model.hmm, "word") for side in (hypothesis, reference)
    )
    is_right, is_found = matched(heard.labels, said.labels)
    pauses = np.zeros(len(segment.features), bool)
    return heard.by_frame(~is_right, pauses) | said.by_frame(~is_found, pauses)


class _ShortMemory(LanguageModel):
    """A model that sees only the last `order - 1` words."""

    def __init__(self, model: LanguageModel, order: int) -> None:
        super().__init__(model.vocabulary, min(order, model.order))
        self.model = model

    def forward(self, histories: Tensor, words: Tensor) -> Tensor:
        return self.model(histories[:, max(0, histories.shape[1] - self.order + 1) :], words)
