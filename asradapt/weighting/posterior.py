"""Weights from the lattice's word posteriors."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment


class PosteriorConfidence(FrameWeighting):
    """A word's frames count by its calibrated confidence, and a filler's by its posterior.

    Args:
        threshold: frames below it count zero.
        exponent: the others count confidence ** exponent, so 0 makes it a plain selection.
    """

    def __init__(self, threshold: float = 0.0, exponent: float | Tensor = 1.0) -> None:
        super().__init__()
        self.threshold = threshold
        self.exponent = exponent

    def forward(self, segment: RecognisedSegment) -> Tensor:
        return self._weights(segment.frame_confidences())

    def for_batch(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        joined = np.concatenate([own.hypothesis.frame_confidences() for own in segments])
        weights = self._weights(torch.from_numpy(joined).to(segments[0].features))
        return weights.expand(len(updates), -1)

    def _weights(self, confidences: Tensor) -> Tensor:
        return confidences.clamp(min=1e-6) ** self.exponent * (confidences >= self.threshold)
