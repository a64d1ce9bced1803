"""Several weightings at once."""

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.weighting.base import FrameWeighting, RecognisedSegment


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
        weights = torch.ones_like(segment.features[:, 0])
        for factor in self.factors.values():
            assert isinstance(factor, FrameWeighting)
            weights = weights * factor.checked(segment)
        return weights
