"""Tsurumi and Nakagawa, "An Unsupervised Speaker Adaptation Method for Continuous Parameter HMM by
Maximum A Posteriori Probability Estimation"."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.map import Strength, check_strengths, floored, map_covariances, map_means
from asradapt.adaptation.statistics import Statistics


class SequentialMap(AcousticAdaptation):
    """MAP whose posterior after each sentence is the prior for the next (equations 8 and 9).

    After N frames in all, a sentence with n frames, their sum s and their scatter S about the new
    mean gives, for each Gaussian,

        mean' = ((alpha + N) mean + s) / (alpha + N + n)
        covariance' = ((beta + N) covariance + (alpha + N) d d' + S) / (beta + N + n)

    with d = mean - mean'. The first covariance, equation 9's K0, is the model's. For the same
    alignments the result is that of `Map(alpha, beta)` on the sum of the statistics:

        posterior = SequentialMap().prior(model)
        for statistics in sentences:
            posterior = posterior.updated(statistics)  # posterior.model recognises the next one

    Args:
        mean_prior, covariance_prior: alpha and beta. None for beta keeps the covariances.
        floor: as in `Map`.
    """

    uses_components = False

    def __init__(
        self,
        mean_prior: Strength = 15.0,
        covariance_prior: Strength | None = 50.0,
        floor: float = 0.01,
    ) -> None:
        super().__init__()
        check_strengths(mean_prior=mean_prior, covariance_prior=covariance_prior)
        self.mean_prior, self.covariance_prior, self.floor = mean_prior, covariance_prior, floor

    def prior(self, model: GaussianMixtures) -> "MapPosterior":
        """The posterior before any speech, whose mode is `model`."""
        means = model.means.double()
        counts = torch.zeros_like(means[..., :1])
        return MapPosterior(self, model, counts, means, model.covariances.double())

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        """`model` with new means and covariances, taking all of `statistics` as one sentence."""
        return self.prior(model).updated(statistics).model

    def can_stack(self, models: Sequence[GaussianMixtures]) -> bool:
        return type(self) is SequentialMap


@dataclass(frozen=True)
class MapPosterior:
    """All that is remembered of the sentences so far, in float64.

    Attributes:
        counts: (C, S, G, 1), N.
        means, covariances: the mode, shaped as in `base`. Only `model` floors it, so that a floor
            that an early sentence needed leaves no trace.
    """

    settings: SequentialMap
    base: GaussianMixtures
    counts: Tensor
    means: Tensor
    covariances: Tensor

    def updated(self, statistics: Statistics) -> "MapPosterior":
        """The posterior after one more sentence, whose `statistics` are given."""
        alpha_N = self.settings.mean_prior + self.counts
        means = map_means(self.base, statistics, self.means, alpha_N)  # Equation 8
        covariances = self.covariances
        if self.settings.covariance_prior is not None:
            beta_N = self.settings.covariance_prior + self.counts
            covariances = map_covariances(  # Equation 9
                self.base, statistics, self.means, covariances, means, alpha_N, beta_N
            )
        counts = self.counts + statistics.counts[..., None]
        return replace(self, counts=counts, means=means, covariances=covariances)

    @property
    def model(self) -> GaussianMixtures:
        """`base` with the mode's means and covariances."""
        dtype = self.base.means.dtype
        adapted = self.base.replace(means=self.means.to(dtype))
        if self.settings.covariance_prior is None:
            return adapted
        covariances = floored(self.covariances, self.base, self.settings.floor)
        return adapted.replace(covariances=covariances.to(dtype))
