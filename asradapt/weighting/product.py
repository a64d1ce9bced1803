"""Several weightings at once."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.frame_weighting import FrameWeighting, RecognisedSegment, Uniform
from asradapt.errors import AsrAdaptError


class Product(FrameWeighting):
    """Multiplies the weights of its named `factors`, so a frame that one rejects is rejected."""

    def __init__(self, **factors: FrameWeighting | None) -> None:
        super().__init__()
        given = {name: factor for name, factor in factors.items() if factor is not None}
        for name, factor in given.items():
            if not isinstance(factor, FrameWeighting):
                raise AsrAdaptError(f"weighting.{name} is not a FrameWeighting, but {factor!r}")
        self.factors = torch.nn.ModuleDict(given)
        self.needs_reference = any(factor.needs_reference for factor in given.values())
        self.needs_others = any(factor.needs_others for factor in given.values())

    def forward(self, segment: RecognisedSegment) -> Tensor:
        ones = torch.ones_like(segment.features[:, 0])
        return math.prod((factor.checked(segment) for factor in self._factors()), start=ones)

    def for_updates(
        self, segment: RecognisedSegment, updates: Sequence[AcousticAdaptation]
    ) -> list[Tensor]:
        weights = [torch.ones_like(segment.features[:, 0])] * len(updates)
        for factor in self._factors():
            weights = list(map(torch.mul, weights, factor.for_updates(segment, updates)))
        return weights

    def for_batch(
        self, segments: Sequence[RecognisedSegment], updates: Sequence[AcousticAdaptation]
    ) -> Tensor:
        factors = (factor.for_batch(segments, updates) for factor in self._factors())
        return math.prod(factors, start=Uniform().for_batch(segments, updates))

    def _factors(self) -> list[FrameWeighting]:
        return [factor for factor in self.factors.values() if isinstance(factor, FrameWeighting)]
