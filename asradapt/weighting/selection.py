"""Weightings that keep or reject each frame."""

from abc import abstractmethod

import torch
from numpy import ndarray
from torch import Tensor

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
        return torch.from_numpy(self.confidences(segment) >= self.threshold).to(segment.features)
