"""Frame-weighted sufficient statistics of Gaussian mixtures. They add and subtract.

Shapes are those of `GaussianMixtures`: C codebooks, S streams, G Gaussians, D dimensions a stream,
N states and K moments. A whole frame has dim = S D features. gamma is a Gaussian's weighted
posterior in a frame.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asradapt.acoustic.discriminative import DiscriminativeGaussians
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation import statistics_kernel
from asradapt.adaptation.discriminative import discriminative_sums
from asradapt.errors import AsrAdaptError

_BLOCK = 32
_FRAMES_AT_ONCE = 2048
_FRAMES_AT_ONCE_ON_GPU = 1 << 16
_FLOATS_AT_ONCE = 1 << 19
_FLOATS_AT_ONCE_ON_GPU = 1 << 26


class StatePosteriors(NamedTuple):
    """Frame `frames[i]` counts `weights[i]` for tied state `states[i]`. All are (entries,)."""

    frames: Tensor
    states: Tensor
    weights: Tensor

    @classmethod
    def from_alignment(cls, states: Tensor) -> "StatePosteriors":
        """Each frame counts once for its state in `states` (frames,), as on a Viterbi path."""
        frames = torch.arange(len(states), device=states.device)
        return cls(frames, states.long(), torch.ones(len(states), device=states.device))

    def weighted(self, frame_weights: Tensor) -> "StatePosteriors":
        """These entries, each multiplied by its frame's weight in `frame_weights` (frames,)."""
        return self._replace(weights=self.weights * frame_weights[self.frames])

    @classmethod
    def joined(
        cls, parts: Sequence["StatePosteriors"], lengths: Sequence[int]
    ) -> "StatePosteriors":
        """All `parts` as one, for segments of `lengths` frames whose features are concatenated."""
        frames, states, weights = zip(*parts, strict=True)
        starts = np.cumsum([0, *lengths[: len(parts) - 1]]).repeat([len(own) for own in frames])
        moved = torch.cat(frames) + torch.from_numpy(starts).to(frames[0].device)
        return cls(moved, torch.cat(states), torch.cat(weights, -1))


@dataclass(frozen=True)
class Statistics:
    """Sums over frames, in float64, as `accumulate` returns them.

    Attributes:
        gaussians: (C, S, G, K), the sums of gamma, gamma x and gamma x x' (see
            `GaussianMixtures.moments`), with x after the model's feature transform.
        components: (N, S, G), the sum of gamma in each state; None unless asked for.
        features: (dim, dim + 2, dim + 1), fMLLR's G_i with k_i as a last row (see `fmllr_sums`);
            None unless asked for.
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
        """(C, S, G): the sum of gamma for each Gaussian."""
        # Subtraction can leave a count a rounding error below zero.
        return self.gaussians[..., 0].clamp(min=0)

    @property
    def num_frames(self) -> Tensor:
        """A scalar: the sum of the frames' weights."""
        return self.counts[:, 0].sum()

    def sums(self, model: GaussianMixtures) -> Tensor:
        """(C, S, G, D): the sum of gamma x for each Gaussian of `model`."""
        return self.gaussians[..., 1 : 1 + model.means.shape[-1]]

    def scatter(self, model: GaussianMixtures, means: Tensor) -> Tensor:
        """The sum of gamma (x - mean)(x - mean)' about `means` (C, S, G, D).

        It is shaped as `model.covariances`, so for a diagonal model it is just the diagonal.
        """
        dim, gamma = means.shape[-1], self.counts[..., None]
        first_order, second_order = self.sums(model), self.gaussians[..., 1 + dim :]
        # The scatter is second_order + mean c' + c mean'.
        c = gamma * means / 2 - first_order
        if model.is_diagonal:
            return second_order + 2 * means * c
        mean_c = means[..., :, None] * c[..., None, :]
        return from_upper_triangle(second_order, dim) + (mean_c + mean_c.mT)

    def fmllr_sums(self) -> tuple[Tensor, Tensor]:
        """Gales's G (dim, dim + 1, dim + 1) and k (dim, dim + 1).

        With zeta = [x, 1] before any transform, and summing over frames and Gaussians,

            G_i = sum of gamma / variance_i * zeta zeta'
            k_i = sum of gamma * mean_i / variance_i * zeta
        """
        if self.features is None:
            raise AsrAdaptError("fMLLR needs statistics accumulated with for_fmllr=True")
        return self.features[:, :-1], self.features[:, -1]

    def objective(self, model: GaussianMixtures) -> Tensor:
        """EM's auxiliary function for `model`, up to a constant: a float64 scalar.

        An update gains `objective(adapted) - objective(model)`. That covers the Gaussians, the
        mixture weights if there are `components`, and the feature transform if there are
        `features`. A transform is judged as fMLLR judges it: by the diagonal covariances of the
        model that accumulated the statistics.
        """
        exact = model.replace(means=model.means.double(), covariances=model.covariances.double())
        total = (self.gaussians * exact.natural_parameters()).sum()
        if self.components is not None:
            total = total + (self.components * model.weights.double().clamp(min=1e-30).log()).sum()
        if self.features is not None and model.transform is not None:
            total = total + self._gain_over_identity(model.transform.double())
        return total

    def _gain_over_identity(self, W: Tensor) -> Tensor:
        """Of beta log |det A| + the sum over rows of (w_i k_i - w_i G_i w_i / 2)."""
        G, k = self.fmllr_sums()
        identity = torch.eye(*W.shape, dtype=W.dtype, device=W.device)
        quadratic = (W - identity) * (k - (G @ (W + identity)[..., None])[..., 0] / 2)
        return self.num_frames * torch.linalg.slogdet(W[:, :-1])[1] + quadratic.sum()


def from_upper_triangle(values: Tensor, size: int) -> Tensor:
    """Symmetric matrices (..., size, size), from their upper triangles row by row (..., n)."""
    rows, columns = torch.triu_indices(size, size, device=values.device)
    places = rows.new_zeros(size, size)
    places[rows, columns] = places[columns, rows] = torch.arange(len(rows), device=rows.device)
    return values.gather(-1, places.flatten().expand(*values.shape[:-1], -1)).unflatten(
        -1, (size, size)
    )


def accumulate(
    model: GaussianMixtures,
    features: Tensor,
    posteriors: StatePosteriors,
    *,
    components: bool = True,
    for_fmllr: bool = False,
) -> Statistics:
    """EM's expectation step, differentiable in everything but the indices.

    For `DiscriminativeGaussians`, `Statistics.gaussians` is discriminative too.

    Args:
        model: shares each state's posterior among its Gaussians.
        features: (frames, dim), before the model's feature transform, on the model's device.
        posteriors: the states of the frames, and how much each counts.
        components: also fill `Statistics.components`, which updates of mixture weights read.
        for_fmllr: also fill `Statistics.features`, which feature transforms read.
    """
    # A GPU may multiply float32 as TF32, whose ten bits would ruin second moments.
    if features.device.type != "cpu":
        model = model.replace().double()
    if isinstance(model, DiscriminativeGaussians):
        return _accumulate_discriminatively(model, features, posteriors, components, for_fmllr)
    if statistics_kernel.applies(model, features, *posteriors):
        return _accumulate_sparsely(model, features.float(), posteriors, components, for_fmllr)
    dtype, parameters = model.means.dtype, model.natural_parameters()
    features, blocks = features.to(dtype), _Blocks.from_posteriors(model, posteriors)
    moments = model.moments(model.transformed(features))
    zeros = parameters.new_zeros
    by_gaussian = zeros(parameters.shape, dtype=torch.float64)
    by_state = zeros(model.weights.shape, dtype=torch.float64) if components else None
    log_likelihood = blocks.weights.sum(dtype=dtype) * model.log_determinant().double()
    by_frame = None
    if for_fmllr:
        # For each Gaussian, [1, mean] / variance. Each frame sums them, weighted by gamma.
        fmllr_terms = torch.cat([1 / model.variances, model.means / model.variances], -1)
        by_frame = zeros(len(features), model.means.shape[1], fmllr_terms.shape[-1])

    for frames, states, weights, codebooks in blocks.batches(parameters):
        x = moments[frames].transpose(1, 2)  # (blocks, S, size, K)
        joint, log_scale = _joint_densities(x, parameters[codebooks], model.weights[states])
        likelihoods = joint.sum(-1, keepdim=True)
        weights = weights[:, None, :, None].to(dtype)
        gamma = joint * (weights / likelihoods)  # (blocks, S, size, G)
        weighted_logs = weights * (likelihoods.log() + log_scale)
        log_likelihood = log_likelihood + weighted_logs.sum(dtype=torch.float64)
        by_gaussian.index_add_(0, codebooks, (gamma.mT @ x).double())
        if by_state is not None:
            by_state.index_add_(0, states.flatten(), _by_entry(gamma).double())
        if by_frame is not None:
            by_frame.index_add_(0, frames.flatten(), _by_entry(gamma @ fmllr_terms[codebooks]))
    by_row = None if by_frame is None else _fmllr_sums(features, by_frame)
    return Statistics(by_gaussian, by_state, by_row, log_likelihood)


def _accumulate_sparsely(
    model: GaussianMixtures,
    features: Tensor,
    posteriors: StatePosteriors,
    components: bool,
    for_fmllr: bool,
) -> Statistics:
    moments, (_, streams, _, dim) = model.moments(model.transformed(features)), model.means.shape
    by_gaussian = torch.zeros(*model.means.shape[:3], moments.shape[-1], dtype=torch.float64)
    by_state = torch.zeros(model.weights.shape, dtype=torch.float64) if components else None
    by_frame = features.new_zeros(len(features), streams, 2 * dim) if for_fmllr else None
    sums = by_gaussian, by_state, by_frame
    scores = statistics_kernel.sum_frames(model, moments, *posteriors, *sums)
    log_likelihood = posteriors.weights.double() @ (scores + model.log_determinant())
    by_row = None if by_frame is None else _fmllr_sums(features, by_frame)
    return Statistics(by_gaussian, by_state, by_row, log_likelihood)


def _accumulate_discriminatively(
    model: DiscriminativeGaussians,
    features: Tensor,
    posteriors: StatePosteriors,
    components: bool,
    for_fmllr: bool,
) -> Statistics:
    """fMLLR's sums are the usual ones: one transform for all states undoes no discrimination."""
    frames, states, weights = (part.to(features.device) for part in posteriors)
    features, weights = features[frames].to(model.means.dtype), weights.to(model.means.dtype)
    moments = model.moments(model.transformed(features))[:, 0]
    scores = (moments * model.natural_parameters()[states, 0, 0]).sum(1) + model.log_determinant()
    gaussians, by_row = discriminative_sums(model, moments, states, weights), None
    if for_fmllr:
        terms = torch.cat([1 / model.variances, model.means / model.variances], -1)
        by_row = _fmllr_sums(features, weights[:, None, None] * terms[states, 0])
    by_state = gaussians[..., 0] if components else None
    return Statistics(gaussians, by_state, by_row, (weights * scores).sum(dtype=torch.float64))


def state_log_likelihoods(
    model: GaussianMixtures, features: Tensor, frames: Tensor, states: Tensor
) -> Tensor:
    """`model(features[None])[0, frames, states]`, without scoring any other state.

    `features` is (frames, dim). `frames`, `states` and the result are (entries,).
    """
    if statistics_kernel.applies(model, features, frames, states):
        moments = model.moments(model.transformed(features.float()))
        found = statistics_kernel.sum_frames(
            model, moments, frames, states, torch.ones(len(frames))
        )
        return found.float() + model.log_determinant()
    # Numbers in the place of weights tell where each entry went; padding gets 0.
    numbers = torch.arange(1, len(frames) + 1, device=features.device)
    blocks = _Blocks.from_posteriors(model, StatePosteriors(frames, states, numbers))
    moments, parameters = model.moments(model.transformed(features)), model.natural_parameters()
    scores = moments.new_zeros(len(frames) + 1)
    for batch in blocks.batches(parameters):
        x = moments[batch.frames].transpose(1, 2)
        joint, log_scale = _joint_densities(
            x, parameters[batch.codebooks], model.weights[batch.states]
        )
        by_stream = joint.sum(-1).log() + log_scale[..., 0]
        scores.index_add_(0, batch.weights.flatten(), by_stream.sum(1).flatten())
    return scores[1:] + model.log_determinant()


class _Blocks(NamedTuple):
    """Entries in equal blocks that each use one codebook, so that batched products score them.

    `frames`, `states` and `weights` are (blocks, size), and `codebooks` is (blocks,). Entries that
    pad a block weigh 0.
    """

    frames: Tensor
    states: Tensor
    weights: Tensor
    codebooks: Tensor

    @classmethod
    def from_posteriors(cls, model: GaussianMixtures, posteriors: StatePosteriors) -> "_Blocks":
        device, num_codebooks = model.means.device, len(model.means)
        frames, states, weights = (part.to(device) for part in posteriors)
        sorted_codebooks, order = torch.sort(model.codebooks[states], stable=True)
        bounds = torch.searchsorted(
            sorted_codebooks, torch.arange(num_codebooks + 1, device=device)
        )
        num_blocks = torch.div(bounds.diff() + _BLOCK - 1, _BLOCK, rounding_mode="floor")
        block_ends = num_blocks.cumsum(0)
        # An upper bound on the number of blocks spares asking the device for the true one.
        blocks = torch.arange(len(order) // _BLOCK + min(num_codebooks, len(order)), device=device)
        codebooks = torch.searchsorted(block_ends, blocks, right=True).clamp(max=num_codebooks - 1)
        starts = bounds[codebooks] + (blocks - (block_ends - num_blocks)[codebooks]) * _BLOCK
        places = starts[:, None] + torch.arange(_BLOCK, device=device)
        is_real = places < bounds[codebooks + 1, None]
        entries = order[places.clamp(max=max(0, len(order) - 1))]
        return cls(frames[entries], states[entries], weights[entries] * is_real, codebooks)

    def batches(self, parameters: Tensor) -> Iterator["_Blocks"]:
        """A few blocks at a time, for a model with these natural `parameters` (C, S, G, K)."""
        budget = _FLOATS_AT_ONCE if parameters.device.type == "cpu" else _FLOATS_AT_ONCE_ON_GPU
        step = max(1, budget // (parameters.shape[1] * max(parameters.shape[2:]) * _BLOCK))
        for first in range(0, len(self.codebooks), step):
            yield _Blocks(*(part[first : first + step] for part in self))


def _joint_densities(moments: Tensor, parameters: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """Mixture weight times density (blocks, S, size, G), and the log (..., 1) of what divides it.

    Args:
        moments, parameters, weights: (blocks, S, size, K), (blocks, S, G, K), (blocks, size, S, G).
    """
    weights = weights.transpose(1, 2).to(moments.dtype)
    log_densities = (moments @ parameters.mT).masked_fill_(weights == 0, -1e30)
    log_scale = log_densities.detach().amax(-1, keepdim=True)
    return log_densities.sub_(log_scale).clamp_(min=-50).exp_() * weights, log_scale


def _by_entry(values: Tensor) -> Tensor:
    """(blocks, S, size, n) as (entries, S, n)."""
    return values.transpose(1, 2).flatten(0, 1)


def _fmllr_sums(features: Tensor, by_frame: Tensor) -> Tensor:
    """`Statistics.features`, from each frame's sums of gamma [1, mean] / variance (T, S, 2 D)."""
    dim = features.shape[1]
    precisions, scaled_means = (half.flatten(1) for half in by_frame.chunk(2, -1))
    upper_G = features.new_zeros(dim, (dim + 1) * (dim + 2) // 2, dtype=torch.float64)
    k = features.new_zeros(dim, dim + 1, dtype=torch.float64)
    on_cpu = features.device.type == "cpu"
    step = _FRAMES_AT_ONCE if on_cpu else _FRAMES_AT_ONCE_ON_GPU
    rows, columns = torch.triu_indices(dim + 1, dim + 1, device=features.device)
    for first in range(0, len(features), step):
        frames = slice(first, first + step)
        zeta = functional.pad(features[frames], (0, 1), value=1.0).T.contiguous()
        if on_cpu:  # A row of the upper triangle at a time: the whole does not fit in the cache.
            upper = torch.cat(
                [(zeta[at:] * row) @ precisions[frames] for at, row in enumerate(zeta)]
            )
        else:
            upper = (zeta[rows] * zeta[columns]) @ precisions[frames]
        upper_G = upper_G + upper.T
        k = k + (zeta @ scaled_means[frames]).T
    return torch.cat([from_upper_triangle(upper_G, dim + 1), k[:, None]], dim=1)
