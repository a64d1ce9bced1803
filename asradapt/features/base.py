"""The interface of every front end."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor


class FrontEnd(torch.nn.Module, ABC):
    """Waveform to features. Override `forward`.

    Args:
        sample_rate: in Hz; audio is resampled to it.
        frame_shift: seconds from one frame to the next.
    """

    def __init__(self, sample_rate: int = 16000, frame_shift: float = 0.01) -> None:
        super().__init__()
        self.sample_rate = sample_rate
        self.frame_shift = frame_shift

    @abstractmethod
    def forward(self, waveforms: Tensor) -> Tensor:
        """Features (batch, time, dim) of unpadded `waveforms` (batch, samples) in [-1, 1]."""
