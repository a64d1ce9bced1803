"""Gauvain and Lee, "Maximum a Posteriori Estimation for Multivariate Gaussian Mixture Observations
of Markov Chains". The given model is the prior's mode."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.statistics import Statistics
from asradapt.errors import AsrAdaptError

Strength = float | Tensor
"""A prior's worth in frames. A tensor or a parameter receives gradients."""

LEAST_FRAMES = 1e-6
"""Added to every prior, so that even with none a Gaussian that saw no frames stays as it is."""


def check_strengths(**strengths: Strength | None) -> None:
    for name, value in strengths.items():
        if value is not None and not isinstance(value, Tensor) and not 0 <= value < math.inf:
            raise AsrAdaptError(f"{name} is a number of frames and cannot be {value}")


class Map(AcousticAdaptation):
    """Gauvain and Lee's update. With gamma frames, their sum s and scatter S about the new mean:

        mean = (tau mean0 + s) / (tau + gamma)
        covariance = (alpha covariance0 + tau (mean0 - mean)(mean0 - mean)' + S) / (alpha + gamma)
        weight = (nu weight0 + gamma) / (nu + the state's gamma)

    Args:
        mean_prior, covariance_prior, weight_prior: tau, alpha and nu, each in frames. None leaves
            that part as it is, and 0 is maximum likelihood.
        shared_weight_prior: d, which is not in the paper. Most states see too few frames for their
            weights, but those of a codebook favour the same Gaussians. So weight0 is first scaled
            by (n + d) / (e + d), where n is the Gaussian's frames in the codebook's other states,
            and e is the number that their weights expected. None leaves that out, as does a
            `weight_prior` of None.
        floor: no variance falls below this share of the model's average in its dimension.
    """

    def __init__(
        self,
        mean_prior: Strength | None = 10.0,
        covariance_prior: Strength | None = None,
        weight_prior: Strength | None = None,
        shared_weight_prior: Strength | None = None,
        floor: float = 0.01,
    ) -> None:
        super().__init__()
        check_strengths(
            mean_prior=mean_prior,
            covariance_prior=covariance_prior,
            weight_prior=weight_prior,
            shared_weight_prior=shared_weight_prior,
        )
        self.mean_prior = mean_prior
        self.covariance_prior = covariance_prior
        self.weight_prior = weight_prior
        self.shared_weight_prior = shared_weight_prior
        self.floor = floor
        self.uses_components = weight_prior is not None

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        """`model` with new `means`, `covariances` and `weights`, for each that has a prior."""
        changes, means = {}, model.means.double()
        if self.mean_prior is not None:
            means = changes["means"] = map_means(model, statistics, means, self.mean_prior)
        if self.covariance_prior is not None:
            tau = 0.0 if self.mean_prior is None else self.mean_prior
            covariances = map_covariances(
                model, statistics, model.means, model.covariances, means, tau, self.covariance_prior
            )
            changes["covariances"] = floored(covariances, model, self.floor)
        if self.weight_prior is not None:
            changes["weights"] = self._weights(model, statistics, self.weight_prior + LEAST_FRAMES)
        return model.replace(**{name: new.to(model.means.dtype) for name, new in changes.items()})

    def can_stack(self, models: Sequence[GaussianMixtures]) -> bool:
        return type(self) is Map

    def _weights(self, model: GaussianMixtures, statistics: Statistics, nu: Strength) -> Tensor:
        if statistics.components is None:
            raise AsrAdaptError("MAP of mixture weights needs statistics with components")
        gamma = statistics.components.to(model.weights.dtype).clamp(min=0)
        if self.shared_weight_prior is not None and len(model.means) < len(model.weights):
            scaled = _scaled_by_codebook(model, gamma, self.shared_weight_prior + LEAST_FRAMES)
            weights = gamma.addcmul(scaled, nu / scaled.sum(-1, keepdim=True))
        else:
            weights = gamma + nu * model.weights
        weights = weights / weights.sum(-1, keepdim=True)
        # Padding stays at zero, and no other weight reaches it.
        return weights.clamp(min=1e-12).masked_fill_(model.weights == 0, 0)


def map_means(
    model: GaussianMixtures, statistics: Statistics, means0: Tensor, tau: Strength
) -> Tensor:
    """The means (C, S, G, D) of `Map`'s equation. `tau` is one number, or (C, S, G, 1)."""
    gamma = statistics.counts[..., None]
    return means0 + (statistics.sums(model) - gamma * means0) / (tau + gamma + LEAST_FRAMES)


def map_covariances(
    model: GaussianMixtures,
    statistics: Statistics,
    means0: Tensor,
    covariances0: Tensor,
    means: Tensor,
    tau: Strength,
    alpha: Strength,
) -> Tensor:
    """The covariances of `Map`'s equation, with no floor. Both priors are shaped as for means."""
    gamma, shift = statistics.counts[..., None], means - means0
    alpha = alpha + torch.full_like(gamma, LEAST_FRAMES)
    if model.is_diagonal:
        shift_scatter = tau * shift.square()
    else:
        shift_scatter = shift[..., :, None] * shift[..., None, :]
        shift_scatter = (tau + torch.zeros_like(gamma))[..., None] * shift_scatter
        gamma, alpha = gamma[..., None], alpha[..., None]
    scatter = alpha * covariances0 + shift_scatter + statistics.scatter(model, means)
    return scatter / (alpha + gamma)


def _scaled_by_codebook(model: GaussianMixtures, gamma: Tensor, d: Strength) -> Tensor:
    """(N, S, G): weight0 (n + d) / (e + d), from each state's counts `gamma` (N, S, G)."""

    def in_other_states(counts: Tensor) -> Tensor:
        totals = counts.new_zeros(model.means.shape[:3]).index_add_(0, model.codebooks, counts)
        # In place, since a tied model has millions of weights.
        return totals.index_select(0, model.codebooks).sub_(counts).clamp_(min=0).add_(d)

    expected = gamma.sum(-1, keepdim=True) * model.weights
    return in_other_states(gamma).div_(in_other_states(expected)).mul_(model.weights)


def floored(covariances: Tensor, model: GaussianMixtures, share: float) -> Tensor:
    """Raise `covariances` to a share of `model`'s average variances, or to its own if smaller."""
    used = model.gaussian_weights()[..., None]
    average = (used * model.variances).sum((0, 2), keepdim=True) / used.sum((0, 2), keepdim=True)
    least = torch.minimum(share * average, model.variances).double()
    if model.is_diagonal:
        return torch.maximum(covariances, least)
    # Add the floor to just those matrices that are not clearly positive definite.
    least = torch.diag_embed(least)
    with torch.no_grad():
        change = (covariances - model.covariances).abs().amax((-1, -2))
        needs_floor = _is_near_singular(covariances, share * least) & (
            change > 1e-3 * least.amax((-1, -2))
        )
    raised = covariances + needs_floor[..., None, None] * least
    # Identical frames far from zero leave rounding errors larger than the floor.
    needs_floor = needs_floor & _is_near_singular(raised.detach(), share * least.detach())
    diagonal = torch.maximum(raised.diagonal(0, -2, -1).diag_embed(), least)
    return torch.where(needs_floor[..., None, None], diagonal, raised)


def _is_near_singular(covariances: Tensor, margin: Tensor) -> Tensor:
    """Whether each is less than `margin` from singular, once it has been rounded to float32."""
    rounding = 1e-6 * covariances.diagonal(0, -2, -1).diag_embed()
    return torch.linalg.cholesky_ex(covariances - margin - rounding)[1] != 0
