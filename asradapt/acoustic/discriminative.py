"""Gaussians that were trained to tell states apart, not to describe them."""

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures


class DiscriminativeGaussians(GaussianMixtures):
    """One diagonal Gaussian for each state, trained as a softmax: P(state | x) is proportional to
    the state's prior times its density.

    Maximum likelihood would undo that training, so `accumulate` gives discriminative statistics.

    Args:
        means, variances: (N, D).
        log_priors: (N,), up to a constant.
    """

    log_priors: Tensor

    def __init__(
        self, means: Tensor, variances: Tensor, log_priors: Tensor, fillers: Tensor | None = None
    ) -> None:
        codebooks = torch.arange(len(means), device=means.device)
        weights = means.new_ones(len(means), 1, 1)
        super().__init__(
            means[:, None, None], variances[:, None, None], weights, codebooks, fillers
        )
        self.register_buffer("log_priors", log_priors)

    def is_valid(self) -> bool:
        return (
            super().is_valid()
            and self.is_diagonal
            and self.means.shape[:3] == (len(self.codebooks), 1, 1)
            and bool((self.codebooks.diff() == 1).all())
            and self.log_priors.shape == self.codebooks.shape
        )

    def forward(self, features: Tensor) -> Tensor:
        if features.shape[-1] != self.means.shape[-1]:
            return super().forward(features)  # which names the mistake
        parameters = self.natural_parameters()[:, 0, 0]
        constants = parameters[:, 0] + self.log_determinant()
        moments = self.moments(self.transformed(features))[..., 0, 1:]
        return torch.nn.functional.linear(moments, parameters[:, 1:], constants)
