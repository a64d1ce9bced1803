"""Weightings that keep or reject each frame."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment
from asradapt.errors import AsrAdaptError


class Selection(FrameWeighting):
    """A frame counts once if its confidence reaches `threshold`. Override `confidences`."""

    def __init__(self, threshold: float) -> None:
        super().__init__()
        if not isinstance(threshold, int | float):
            raise AsrAdaptError(f"{type(self).__name__}: threshold={threshold} is not a number")
        self.threshold = threshold

    @abstractmethod
    def confidences(self, segment: RecognisedSegment) -> ndarray:
        """(frames,), on any scale on which higher is surer."""

    def forward(self, segment: RecognisedSegment) -> Tensor:
        return torch.from_numpy(self._is_kept(segment)).to(segment.features)

    def for_batch(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        is_kept = np.concatenate([self._is_kept(segment) for segment in segments])
        return torch.from_numpy(is_kept).to(segments[0].features).expand(len(updates), -1)

    def _is_kept(self, segment: RecognisedSegment) -> ndarray:
        confidences, expected = np.asarray(self.confidences(segment)), (len(segment.features),)
        if confidences.shape != expected:
            raise AsrAdaptError(
                f"{type(self).__name__} returned {confidences.shape}, not (frames,) = {expected}"
            )
        return confidences >= self.threshold
