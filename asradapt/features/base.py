"""The interface of every front end."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds


class FrontEnd(torch.nn.Module, ABC):
    """Waveform to features. Override `forward`; the other methods have defaults that use it.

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

    def feature_size(self) -> int:
        """The `dim` of the features."""
        device = next((tensor.device for tensor in chain(self.buffers(), self.parameters())), None)
        return self(torch.zeros(1, self.sample_rate, device=device)).shape[-1]

    def segment_groups(self, durations: Sequence[Seconds]) -> Iterator[list[int]]:
        """The places of a recording's segments, in the groups that `group_features` is to see."""
        return ([at] for at in range(len(durations)))

    def group_features(self, waveforms: Sequence[Tensor]) -> list[Tensor]:
        """(frames, dim) for each of the `waveforms` (samples,) of one group."""
        features = [self(samples[None]) for samples in waveforms]
        for found in features:
            if found.dim() != 3 or len(found) != 1:
                raise AsrAdaptError(
                    f"{type(self).__name__} returned shape {tuple(found.shape)} for one "
                    "waveform, not (batch, time, dim)"
                )
        return [found[0] for found in features]

    def fetch(self) -> None:
        """Get and check whatever a bundle names but does not hold. Loading a model calls this."""

    def bundle_settings(self) -> dict[str, Any]:
        """The constructor's arguments, which are kept as attributes, except the tensors."""
        values = {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}
        return {name: value for name, value in values.items() if not isinstance(value, Tensor)}

    @classmethod
    def from_bundle(cls, settings: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> "FrontEnd":
        """The front end that had these `bundle_settings`, and this `state_dict`."""
        own: dict[str, Any] = {name: tensor for name, tensor in tensors.items() if "." not in name}
        return cls(**settings, **own)
