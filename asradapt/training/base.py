"""The interface of every stage of training."""

from abc import ABC, abstractmethod

import torch

from asradapt.errors import AsrAdaptError
from asradapt.training.data import TrainingData
from asradapt.training.state import TrainingState


class Stage(torch.nn.Module, ABC):
    """Some iterations of training, each of which is checkpointed. Override `forward`.

    A run may resume at any iteration, so all that one passes on must be in the state. Keep settings
    in public attributes: when one changes, this stage and the later ones are run again.
    """

    def __init__(self, iterations: int = 1) -> None:
        super().__init__()
        self.require_positive(iterations=iterations)
        self.iterations = iterations

    @abstractmethod
    def forward(self, state: TrainingState, data: TrainingData, iteration: int) -> TrainingState:
        """The state after `iteration`, counted from 0. All ranks make the same `data` calls."""

    def fetch(self) -> None:
        """Get what the stage needs from outside, so that a failure shows before any long work."""

    def require_positive(self, **settings: float | None) -> None:
        for name, value in settings.items():
            if value is not None and not (isinstance(value, int | float) and value > 0):
                raise AsrAdaptError(f"{type(self).__name__}: {name} must be above 0, not {value!r}")

    def require_share(self, **settings: float) -> None:
        for name, value in settings.items():
            if not (isinstance(value, int | float) and 0 <= value <= 1):
                raise AsrAdaptError(f"{name}={value}: give from 0 to 1")
