"""Gaussian mixtures: diagonal, tied and full-covariance, in one layout.

A feature vector is cut into equal *streams*. A *codebook* holds, for each stream, a set of
Gaussians. Each state mixes the Gaussians of one codebook with weights of its own:

    log p(x | state) = sum over streams s of log sum_g weights[state, s, g] N(x_s; codebook, s, g)

An ordinary GMM-HMM is the case of one stream and a codebook for every state.
"""

import copy
import math
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.nn import Parameter

from asradapt.acoustic import gmm_kernel
from asradapt.acoustic.base import AcousticModel
from asradapt.errors import AsrAdaptError

_Self = TypeVar("_Self", bound="GaussianMixtures")

_FLOATS_AT_ONCE = 1 << 24


class GaussianMixtures(AcousticModel):
    """The common layout; C codebooks, S streams, G Gaussians, D dimensions a stream, N states.

    `means`, `covariances` and `weights` are its `parameters()`, frozen until `requires_grad_()`.

    Attributes:
        means: (C, S, G, D).
        covariances: (C, S, G, D) variances, or (C, S, G, D, D).
        weights: (N, S, G), summing to one over G. Zeros pad a mixture that has fewer Gaussians.
        codebooks: (N,) int64, the codebook of each state. Every codebook has a state.
        fillers: (C,) bool, the codebooks of silence and noises, which MLLR keeps apart from speech.
        transform: None, or (S * D, S * D + 1): features become A x + b first (fMLLR), and
            log |det A| is added to every log-likelihood.
    """

    means: Tensor
    covariances: Tensor
    weights: Tensor
    codebooks: Tensor
    fillers: Tensor
    transform: Tensor | None

    def __init__(
        self,
        means: Tensor,
        covariances: Tensor,
        weights: Tensor,
        codebooks: Tensor,
        fillers: Tensor | None = None,
        transform: Tensor | None = None,
    ) -> None:
        super().__init__()
        if (
            means.dim() != 4
            or covariances.shape not in (means.shape, (*means.shape, means.shape[-1]))
            or weights.shape != (len(codebooks), *means.shape[1:3])
        ):
            shapes = [tuple(part.shape) for part in (means, covariances, weights, codebooks)]
            raise AsrAdaptError(f"means, covariances, weights and codebooks disagree: {shapes}")
        for name, tensor in ("means", means), ("covariances", covariances), ("weights", weights):
            if tensor.requires_grad and not isinstance(tensor, Parameter):
                self.register_buffer(name, tensor)  # Gradients pass through it, to its sources.
            else:
                own = tensor if isinstance(tensor, Parameter) else Parameter(tensor, False)
                self.register_parameter(name, own)
        self.register_buffer("codebooks", codebooks)
        if fillers is None:
            fillers = codebooks.new_zeros(len(means), dtype=torch.bool)
        self.register_buffer("fillers", fillers.bool())
        self.register_buffer("transform", transform)

    def __setattr__(self, name: str, value: Any) -> None:
        # A module would refuse a plain tensor in the place of a parameter.
        is_plain = isinstance(value, Tensor) and not isinstance(value, Parameter)
        if is_plain and name in vars(self).get("_parameters", ()):
            del self._parameters[name]
            self.register_buffer(name, value)
        else:
            super().__setattr__(name, value)

    def replace(self: _Self, **tensors: Tensor | None) -> _Self:
        """A model that has these tensors and shares all others with this one.

        It has no parameters of its own: its gradients go to this model's, and to `tensors`.
        """
        own = {**self._parameters, **self._buffers}
        if unknown := tensors.keys() - own.keys():
            raise AsrAdaptError(f"{type(self).__name__} has no tensor {min(unknown)!r}")
        other = copy.copy(self)
        vars(other).update(_parameters={}, _buffers={**own, **tensors})
        return other

    @torch.no_grad()
    def restore_constraints(self, least_variance: float = 1e-4) -> None:
        """After an optimiser's step: make weights sum to one, and raise variances to a floor."""
        self.weights.clamp_(min=0)
        self.weights.div_(self.weights.sum(-1, keepdim=True))
        self.variances.clamp_(min=least_variance)

    def is_valid(self) -> bool:
        """Whether the tensors describe distributions, as those from a file may not."""
        dim = self.means.shape[1] * self.means.shape[3]
        numbers = [self.means, self.covariances, self.weights]
        numbers += [] if self.transform is None else [self.transform]
        return bool(
            all(part.dtype == self.means.dtype and part.isfinite().all() for part in numbers)
            and self.codebooks.dtype == torch.int64
            and self.codebooks.unique().tolist() == list(range(len(self.means)))
            and self.fillers.shape == self.means.shape[:1]
            and (self.weights >= 0).all()
            and (self.weights.sum(-1) > 0).all()
            and (self.variances > 0).all()
            and (
                self.is_diagonal or not torch.linalg.cholesky_ex(self.covariances.double())[1].any()
            )
            and (self.transform is None or self.transform.shape == (dim, dim + 1))
            and self.log_determinant().isfinite()
        )

    @property
    def is_diagonal(self) -> bool:
        return self.covariances.dim() == 4

    @property
    def variances(self) -> Tensor:
        """(C, S, G, D), also for full covariances."""
        return self.covariances if self.is_diagonal else self.covariances.diagonal(0, -2, -1)

    def transformed(self, features: Tensor) -> Tensor:
        """`features` (..., dim) in the space of the Gaussians."""
        if self.transform is None:
            return features
        return features @ self.transform[:, :-1].T + self.transform[:, -1]

    def log_determinant(self) -> Tensor:
        if self.transform is None:
            return self.means.new_zeros(())
        return torch.linalg.slogdet(self.transform[:, :-1])[1]

    def moments(self, features: Tensor) -> Tensor:
        """[1, x, second moments] of each stream, (..., S, K), of features already transformed.

        The second moments are squares, or for full covariances the upper triangle of x x'.
        """
        streams = features.unflatten(-1, (self.means.shape[1], -1))
        if self.is_diagonal:
            second = streams.square()
        else:
            rows, columns = self.triangle()
            second = streams[..., rows] * streams[..., columns]
        return torch.cat([torch.ones_like(streams[..., :1]), streams, second], dim=-1)

    def triangle(self) -> Tensor:
        """Rows and columns (2, D (D + 1) / 2) of a covariance's upper triangle."""
        dim = self.means.shape[-1]
        return torch.triu_indices(dim, dim, device=self.means.device)

    def natural_parameters(self) -> Tensor:
        """(C, S, G, K), whose product with `moments` is each Gaussian's log-density."""
        if self.is_diagonal:
            linear = self.means / self.covariances
            quadratic = -0.5 / self.covariances
            log_volume = self.covariances.log().sum(-1)
        else:
            factors = torch.linalg.cholesky_ex(self.covariances.double())[0]
            precisions = torch.cholesky_inverse(factors).to(self.means.dtype)
            linear = (precisions @ self.means[..., None])[..., 0]
            rows, columns = self.triangle()
            quadratic = precisions[..., rows, columns] * torch.where(rows == columns, -0.5, -1.0)
            log_volume = 2 * factors.diagonal(0, -2, -1).log().sum(-1).to(self.means.dtype)
        normaliser = self.means.shape[-1] * math.log(2 * math.pi) + log_volume
        constant = -0.5 * (normaliser + (linear * self.means).sum(-1))
        return torch.cat([constant[..., None], linear, quadratic], dim=-1)

    def gaussian_weights(self) -> Tensor:
        """(C, S, G): the weight that all states together give to each Gaussian."""
        totals = self.weights.new_zeros(self.means.shape[:3])
        return totals.index_add(0, self.codebooks, self.weights)

    def forward(self, features: Tensor) -> Tensor:
        expected = self.means.shape[1] * self.means.shape[3]
        if features.shape[-1] != expected:
            raise AsrAdaptError(f"the model takes {expected} features, not {features.shape[-1]}")
        moments = self.moments(self.transformed(features.flatten(0, -2)))
        parameters = self.natural_parameters()
        # A Gaussian that nobody uses must not set the scale of its codebook's exponentials.
        unused = (self.gaussian_weights() == 0) * gmm_kernel.UNUSED
        offsets = unused + self.log_determinant() / self.means.shape[1]
        parameters = torch.cat([parameters[..., :1] + offsets[..., None], parameters[..., 1:]], -1)
        arguments = (moments, parameters, self.weights, self.codebooks)
        score = gmm_kernel.score if gmm_kernel.applies(*arguments) else score_with_torch
        return score(*arguments).unflatten(0, features.shape[:-1])


def score_with_torch(
    moments: Tensor, parameters: Tensor, weights: Tensor, codebooks: Tensor
) -> Tensor:
    """Log-likelihoods (T, N) by batched matrix products: the path for GPUs and gradients."""
    order = torch.sort(codebooks, stable=True).indices
    first = torch.searchsorted(codebooks[order], codebooks)
    ranks = order.argsort() - first
    # With a codebook for each state the widest has one; otherwise asking costs one host round trip.
    widest = 1 if len(codebooks) == len(parameters) else int(ranks.max()) + 1
    grouped = weights.new_zeros(len(parameters), widest, *weights.shape[1:])
    grouped = grouped.index_put((codebooks, ranks), weights).transpose(1, 2)
    per_frame = parameters.shape[:2].numel() * max(widest, parameters.shape[2])
    scores = []
    for block in moments.split(max(1, _FLOATS_AT_ONCE // per_frame)):
        densities = torch.einsum("csgk,tsk->csgt", parameters, block)
        best = densities.detach().amax(2, keepdim=True)
        mixed = grouped @ (densities - best).clamp(min=gmm_kernel.LOG_DENSITY_FLOOR).exp()
        scores.append((mixed[codebooks, :, ranks].log().sum(1) + best.sum((1, 2))[codebooks]).T)
    return torch.cat(scores)


class TiedMixtureGmm(GaussianMixtures):
    """States share codebooks of Gaussians, as in the embedded model."""


class _UntiedGmm(GaussianMixtures):
    def __init__(
        self, means: Tensor, covariances: Tensor, weights: Tensor, fillers: Tensor | None = None
    ) -> None:
        codebooks = torch.arange(len(means), device=means.device)
        super().__init__(means[:, None], covariances[:, None], weights[:, None], codebooks, fillers)


class DiagonalGmm(_UntiedGmm):
    """A mixture for each state: `means` (N, G, D), variances (N, G, D) and `weights` (N, G)."""


class FullCovarianceGmm(_UntiedGmm):
    """A mixture for each state: `means` (N, G, D), `covariances` (N, G, D, D), `weights` (N, G)."""
