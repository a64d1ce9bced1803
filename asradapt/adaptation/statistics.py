"""Frame-weighted sufficient statistics of Gaussian mixtures. They add and subtract."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures

_BLOCK = 32
_FLOATS_AT_ONCE = 1 << 19
_FLOATS_AT_ONCE_ON_GPU = 1 << 26


class StatePosteriors(NamedTuple):
    """Frame `frames[i]` counts `weights[i]` for tied state `states[i]`. All are (entries,)."""

    frames: Tensor
    states: Tensor
    weights: Tensor

    @classmethod
    def from_alignment(cls, states: Tensor) -> "StatePosteriors":
        """One state for each frame (Viterbi)."""
        frames = torch.arange(len(states), device=states.device)
        return cls(frames, states.long(), torch.ones(len(states), device=states.device))

    def weighted(self, frame_weights: Tensor) -> "StatePosteriors":
        return self._replace(weights=self.weights * frame_weights[self.frames])

    @classmethod
    def joined(
        cls, parts: Sequence["StatePosteriors"], lengths: Sequence[int]
    ) -> "StatePosteriors":
        """For segments of `lengths` frames whose features are concatenated."""
        starts = torch.tensor([0, *lengths]).cumsum(0).tolist()
        moved = [(part.frames + at, *part[1:]) for part, at in zip(parts, starts, strict=False)]
        return cls(*(torch.cat(column) for column in zip(*moved, strict=True)))


@dataclass(frozen=True)
class Statistics:
    """Sums over frames, in float64; the shapes are those of `GaussianMixtures`.

    Attributes:
        gaussians: (C, S, G, K), posterior times `GaussianMixtures.moments`.
        components: (N, S, G), posteriors by state; None unless asked for.
        features: (dim, dim + 2, dim + 1), for fMLLR; None unless asked for. With z = [x, 1] before
            any transform, row i holds the sum of z z' / variance_i, then of z mean_i / variance_i.
        log_likelihood: of the frames in their states, under the model that accumulated them.
    """

    gaussians: Tensor
    components: Tensor | None
    features: Tensor | None
    log_likelihood: Tensor

    def __add__(self, other: "Statistics") -> "Statistics":
        return self._combined(other, 1)

    def __sub__(self, other: "Statistics") -> "Statistics":
        return self._combined(other, -1)

    def _combined(self, other: "Statistics", sign: int) -> "Statistics":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        sums = [None if a is None or b is None else a.add(b, alpha=sign) for a, b in pairs]
        return Statistics(*sums)  # type: ignore[arg-type]

    @property
    def counts(self) -> Tensor:
        """(C, S, G). Subtraction can leave a count a rounding error below zero."""
        return self.gaussians[..., 0].clamp(min=0)

    @property
    def num_frames(self) -> Tensor:
        return self.counts[:, 0].sum()

    def sums(self, model: GaussianMixtures) -> Tensor:
        """(C, S, G, D)."""
        return self.gaussians[..., 1 : 1 + model.means.shape[-1]]

    def scatter(self, model: GaussianMixtures, means: Tensor) -> Tensor:
        """The sum of (x - mean)(x - mean)', or of its diagonal, shaped as `model.covariances`."""
        dim, sums = means.shape[-1], self.sums(model)
        second, centred = self.gaussians[..., 1 + dim :], self.counts[..., None] * means - sums
        if model.is_diagonal:
            return second + means * (centred - sums)
        rows, columns = model.triangle()
        places = rows.new_zeros(dim, dim)
        places[rows, columns] = places[columns, rows] = torch.arange(len(rows), device=rows.device)
        crossed = (
            means[..., :, None] * centred[..., None, :] - sums[..., :, None] * means[..., None, :]
        )
        return second[..., places] + (crossed + crossed.transpose(-1, -2)) / 2

    def objective(self, model: GaussianMixtures) -> Tensor:
        """EM's auxiliary function for `model`'s Gaussians and, given `components`, its weights."""
        exact = model.replace(means=model.means.double(), covariances=model.covariances.double())
        total = (self.gaussians * exact.natural_parameters()).sum()
        if self.components is None:
            return total
        return total + (self.components * model.weights.double().clamp(min=1e-30).log()).sum()


def accumulate(
    model: GaussianMixtures,
    features: Tensor,
    posteriors: StatePosteriors,
    *,
    components: bool = True,
    for_fmllr: bool = False,
) -> Statistics:
    """The statistics of `features` (frames, dim), differentiable in everything but the indices.

    Entries are grouped by codebook into equal blocks, so that all of it is batched matrix products.
    """
    # A GPU may multiply float32 as TF32, whose ten bits would ruin second moments.
    if features.device.type != "cpu":
        model = model.replace().double()
    dtype, parameters = model.means.dtype, model.natural_parameters()
    frames, states, weights, codebooks = _blocks(model, posteriors)
    moments = model.moments(model.transformed(features.to(dtype)))
    zeros = parameters.new_zeros
    gaussians, total = zeros(parameters.shape, dtype=torch.float64), zeros((), dtype=torch.float64)
    by_state = zeros(model.weights.shape, dtype=torch.float64) if components else None
    dim = features.shape[1]
    by_row = zeros(dim, dim + 2, dim + 1, dtype=torch.float64) if for_fmllr else None
    if for_fmllr:
        per_gaussian = torch.cat([torch.ones_like(model.means), model.means], -1)
        per_gaussian = per_gaussian / model.variances.repeat(1, 1, 1, 2)

    step = _blocks_at_once(parameters)
    for first in range(0, len(codebooks), step):
        at, own, weight, book = (
            part[first : first + step] for part in (frames, states, weights, codebooks)
        )
        block = moments[at].transpose(1, 2)
        joint, best = _joint(block, parameters[book], model.weights[own])
        likelihoods = joint.sum(-1, keepdim=True)
        weight = weight[:, None, :, None].to(dtype)
        shares = joint * (weight / likelihoods)
        total = total + (weight * (likelihoods.log() + best)).sum(dtype=torch.float64)
        gaussians.index_add_(0, book, (shares.transpose(-1, -2) @ block).double())
        if by_state is not None:
            by_state.index_add_(0, own.flatten(), shares.transpose(1, 2).flatten(0, 1).double())
        if by_row is not None:
            by_row = by_row + _feature_sums(features[at].to(dtype), shares @ per_gaussian[book])
    total = total + weights.sum(dtype=dtype) * model.log_determinant()
    return Statistics(gaussians, by_state, by_row, total)


def state_log_likelihoods(
    model: GaussianMixtures, features: Tensor, frames: Tensor, states: Tensor
) -> Tensor:
    """`model(features[None])[0, frames, states]`, without scoring any other state."""
    # Numbers in the place of weights tell where each entry went; padding gets 0.
    numbers = torch.arange(1, len(frames) + 1, device=features.device)
    blocks = _blocks(model, StatePosteriors(frames, states, numbers))
    moments, parameters = model.moments(model.transformed(features)), model.natural_parameters()
    scores = moments.new_zeros(len(frames) + 1)
    step = _blocks_at_once(parameters)
    for at, own, number, book in zip(*(part.split(step) for part in blocks), strict=True):
        joint, best = _joint(moments[at].transpose(1, 2), parameters[book], model.weights[own])
        scores.index_add_(
            0, number.flatten(), (joint.sum(-1).log() + best[..., 0]).sum(1).flatten()
        )
    return scores[1:] + model.log_determinant()


def _joint(moments: Tensor, parameters: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Weight times density (blocks, S, size, G), over exp of the second result (..., 1)."""
    mixture = weights.transpose(1, 2).to(moments.dtype)
    densities = (moments @ parameters.transpose(-1, -2)).masked_fill(mixture == 0, -1e30)
    best = densities.detach().amax(-1, keepdim=True)
    return (densities - best).clamp(min=-50).exp() * mixture, best


def _blocks_at_once(parameters: Tensor) -> int:
    budget = _FLOATS_AT_ONCE if parameters.device.type == "cpu" else _FLOATS_AT_ONCE_ON_GPU
    return max(1, budget // (parameters.shape[1] * max(parameters.shape[2:]) * _BLOCK))


def _blocks(model: GaussianMixtures, posteriors: StatePosteriors) -> tuple[Tensor, ...]:
    """Frames, states and weights (blocks, `_BLOCK`), and each block's codebook. Pads weigh 0."""
    frames, states, weights = (part.to(model.means.device) for part in posteriors)
    codebooks, order = torch.sort(model.codebooks[states], stable=True)
    bounds = torch.searchsorted(codebooks, torch.arange(len(model.means) + 1, device=order.device))
    sizes = torch.div(bounds.diff() + _BLOCK - 1, _BLOCK, rounding_mode="floor")
    ends = sizes.cumsum(0)
    # An upper bound on the number of blocks spares asking the device for the true one.
    blocks = torch.arange(len(order) // _BLOCK + min(len(sizes), len(order)), device=order.device)
    owners = torch.searchsorted(ends, blocks, right=True).clamp(max=len(sizes) - 1)
    starts = bounds[owners] + (blocks - (ends - sizes)[owners]) * _BLOCK
    places = starts[:, None] + torch.arange(_BLOCK, device=order.device)
    is_real = places < bounds[owners + 1, None]
    entries = order[places.clamp(max=max(0, len(order) - 1))]
    return frames[entries], states[entries], weights[entries] * is_real, owners


def _feature_sums(features: Tensor, expected: Tensor) -> Tensor:
    """From features (blocks, size, dim) and each one's expected [1, mean] / variance by stream."""
    precisions, pulls = (
        half.transpose(1, 2).flatten(2).flatten(0, 1) for half in expected.chunk(2, -1)
    )
    extended = torch.nn.functional.pad(features.flatten(0, 1), (0, 1), value=1.0)
    # The upper triangle alone, a row at a time: whole outer products do not fit in the cache.
    columns = extended.T.contiguous()
    rows = [((columns[at:] * row) @ precisions).T for at, row in enumerate(columns)]
    upper = torch.stack([torch.nn.functional.pad(row, (at, 0)) for at, row in enumerate(rows)], 1)
    quadratic = upper + upper.triu(1).transpose(1, 2)
    return torch.cat([quadratic, (pulls.T @ extended)[:, None]], dim=1).double()
