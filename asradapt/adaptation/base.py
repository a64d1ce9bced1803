"""The interface of every acoustic update."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import torch

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.statistics import Statistics


class AcousticAdaptation(torch.nn.Module, ABC):
    """A model and its weighted statistics to an adapted model. Override `forward`.

    Attributes:
        uses_components: whether `Statistics.components` is read.
        transforms_features: whether this is a feature transform, which reads `Statistics.features`.
            All parts of a talk share it, since their statistics must be in one space.
    """

    uses_components: bool = True
    transforms_features: bool = False

    @abstractmethod
    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        """Return `model.replace(...)`; `model` itself must not change."""

    def can_stack(self, models: Sequence[GaussianMixtures]) -> bool:
        """Whether one call can update all `models`, given to it as the streams of one model."""
        return False
