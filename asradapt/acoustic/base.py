"""The interface of every acoustic model."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor


class AcousticModel(torch.nn.Module, ABC):
    """Features to the log-likelihood of every tied HMM state. Override `forward`."""

    @abstractmethod
    def forward(self, features: Tensor) -> Tensor:
        """Log-likelihoods (batch, time, states) of `features` (batch, time, dim).

        A constant per frame does not matter, so a network may return log posterior - log prior.
        """
