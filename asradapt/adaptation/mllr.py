"""Leggetter and Woodland, "Maximum Likelihood Linear Regression for Speaker Adaptation of
Continuous Density Hidden Markov Models".

Each mean becomes W xi, where xi = [mean, 1] is the extended mean and W = [A b] is the transform of
its regression class. With diagonal covariances, row i of the best W solves G_i w_i = k_i, where

    G_i = sum over the class's Gaussians of  gamma / variance_i * xi xi'
    k_i = sum over the class's Gaussians of  (sum of its frames)_i / variance_i * xi

and gamma is the Gaussian's frame count. Shapes are those of `GaussianMixtures`, with R classes.
"""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.map import LEAST_FRAMES, Strength, check_strengths
from asradapt.adaptation.mllr_full_covariance import FullCovarianceSolver
from asradapt.adaptation.regression_tree import Partition, RegressionTree
from asradapt.adaptation.statistics import Statistics, from_upper_triangle
from asradapt.adaptation.structure import check_structure, restricted, structure_mask
from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)

_RIDGE = 1e-9
_FLOATS_AT_ONCE = 1 << 17
_FLOATS_AT_ONCE_ON_GPU = 1 << 25
_SCALE_LIMITS = (0.1, 10.0)


class MllrTransforms(NamedTuple):
    """What MLLR estimated, in float64, for the R classes of the tree's last level.

    Attributes:
        W: (R, S, D, D + 1), [A b] for each class and stream.
        classes: (C,) int64, the class of each codebook.
        frames: (R,), the weighted frames that each class saw.
        variance_scales: (R, S, D), or None if the variances stay. For full covariances it is
            (R, S, 1).
    """

    W: Tensor
    classes: Tensor
    frames: Tensor
    variance_scales: Tensor | None = None

    def apply(self, model: GaussianMixtures) -> GaussianMixtures:
        """`model` with transformed means and scaled variances."""
        dtype = model.means.dtype
        adapted = model.replace(means=_transformed_means(model, self.W[self.classes]).to(dtype))
        if self.variance_scales is None:
            return adapted
        scales = self.variance_scales[self.classes, :, None]
        scales = scales if model.is_diagonal else scales[..., None]
        return adapted.replace(covariances=(model.covariances * scales).to(dtype))


class Mllr(AcousticAdaptation):
    """mean = A mean0 + b, with a transform for each class and stream (Leggetter and Woodland).

    Levels of the tree are estimated from the root down. A class's prior is `prior` frames that lie
    exactly where its parent's transform puts them, so a class with little data stays near its
    parent. The root's parent is the identity.

        adapted = Mllr()(model, statistics)
        W, classes, frames, _ = Mllr().transforms(model, statistics)

    Args:
        classes: the number of classes at each level. [1] is global, [2] silence and speech.
        structure: `full`, `block`, `diagonal` or `bias`.
        prior: in frames. 0 is maximum likelihood.
        min_frames: a class with fewer frames takes its parent's transform.
        scale_variances: also multiply each class's variances by a factor for each dimension
            (full covariances by one factor).
    """

    uses_components = False

    def __init__(
        self,
        classes: Sequence[int] = (1, 2, 8, 40),
        structure: str = "full",
        prior: Strength = 200.0,
        min_frames: float = 20.0,
        scale_variances: bool = False,
    ) -> None:
        super().__init__()
        check_structure(structure)
        check_strengths(prior=prior, min_frames=min_frames)
        self.classes = list(classes)
        if not self.classes or self.classes != sorted(self.classes) or self.classes[0] < 1:
            raise AsrAdaptError(f"classes={self.classes} must be rising numbers, such as [1, 2, 8]")
        self.structure = structure
        self.prior = prior
        self.min_frames = min_frames
        self.scale_variances = scale_variances

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        """`model` with new means and, with `scale_variances`, new covariances."""
        return self.transforms(model, statistics).apply(model)

    def transforms(self, model: GaussianMixtures, statistics: Statistics) -> MllrTransforms:
        """The transforms that `forward` applies, from `statistics` accumulated with `model`."""
        tree = RegressionTree.from_model(model, self.classes)
        frames = tree.leaves.sum(statistics.counts.sum(-1))  # (R, S)
        if logger.isEnabledFor(logging.INFO):
            enough = [self._is_enough(level.sum(frames)[:, 0]) for level in tree.levels]
            short = [f"{int((~each).sum())} of {len(each)}" for each in enough]
            logger.info("MLLR classes with too few frames, by level: %s", ", ".join(short))
        W = self._mean_transforms(model, statistics, tree, frames)
        scales = None
        if self.scale_variances:
            means = _transformed_means(model, W[tree.leaves.classes])
            scales = self._variance_scales(model, statistics.scatter(model, means), tree, frames)
        return MllrTransforms(W, tree.leaves.classes, frames[:, 0], scales)

    def can_stack(self, models: Sequence[GaussianMixtures]) -> bool:
        """Models that differ have trees of their own."""
        return type(self) is Mllr and all(model is models[0] for model in models)

    def _is_enough(self, frames: Tensor) -> Tensor:
        return frames >= max(self.min_frames, LEAST_FRAMES)

    def _mean_transforms(
        self, model: GaussianMixtures, statistics: Statistics, tree: RegressionTree, frames: Tensor
    ) -> Tensor:
        """W for each leaf. G and k are summed once for each leaf, and then over each class."""
        xi, precisions = _extended_means(model), _diagonal_precisions(model)
        # The prior's frames fall on a class's Gaussians in proportion to their mixture weights.
        gamma, prior_gamma = statistics.counts, model.gaussian_weights().double()
        prior_frames = tree.leaves.sum(prior_gamma[:, 0].sum(-1))
        weights = torch.cat(
            [gamma[..., None] * precisions, prior_gamma[..., None] * precisions], -1
        )
        G, prior_G = _sum_outer_products(weights, xi, tree.leaves).chunk(2, dim=2)
        k = tree.leaves.sum((statistics.sums(model) * precisions).mT @ xi)

        dim = precisions.shape[-1]
        free = structure_mask(self.structure, dim, xi.device)
        coupled = None
        if not model.is_diagonal:
            coupled = FullCovarianceSolver(model, statistics, xi, prior_gamma, tree.leaves)
        W = torch.eye(dim, dim + 1, dtype=xi.dtype, device=xi.device).expand_as(k)
        for level in tree.levels:
            # W is the parent's transform, where the prior has no slope. So the change solves
            # (G + tau prior_G) change = k - G w.
            tau = self.prior / level.sum(prior_frames)
            by_class = level.sum(G).addcmul_(tau.view(-1, 1, 1, 1, 1), level.sum(prior_G))
            rows = _RowSolver(by_class, free, self.structure == "full")
            if coupled is None:
                change = rows.solve(level.sum(k - (G @ W[..., None])[..., 0]))
            else:
                change = coupled.solve(W, level, tau, preconditioner=rows.solve)
            W = W + (self._is_enough(level.sum(frames))[..., None, None] * change)[level.classes]
        return W

    def _variance_scales(
        self, model: GaussianMixtures, scatter: Tensor, tree: RegressionTree, frames: Tensor
    ) -> Tensor:
        """For each leaf, the frames' `scatter` about the new means over what the model expects."""
        if model.is_diagonal:
            ratios = (scatter / model.covariances).sum(2)
        else:
            precisions = torch.linalg.inv_ex(model.covariances.double())[0]
            ratios = (scatter * precisions).sum((2, 3, 4))[..., None] / scatter.shape[-1]
        ratios = tree.leaves.sum(ratios)
        scales = torch.ones_like(ratios)
        for level in tree.levels:
            count = level.sum(frames)[level.classes, :, None]
            total = level.sum(ratios)[level.classes] + self.prior * scales
            own = total / (count + self.prior).clamp(min=LEAST_FRAMES)
            scales = torch.where(self._is_enough(count), own.clamp(*_SCALE_LIMITS), scales)
        return scales


class _RowSolver:
    """Solves G_i w_i = k_i for the `free` entries of every row. G is (R, S, D, D + 1, D + 1)."""

    def __init__(self, G: Tensor, free: Tensor, is_all_free: bool) -> None:
        # A class whose means span too few directions has a singular G.
        G = torch.diag_embed(_RIDGE * (G.diagonal(0, -2, -1) + 1)).add_(G)
        self._factors = torch.linalg.cholesky_ex(G if is_all_free else restricted(G, free))[0]
        self._free = free

    def solve(self, k: Tensor) -> Tensor:
        """W from k, both (R, S, D, D + 1)."""
        return torch.cholesky_solve((k * self._free)[..., None], self._factors)[..., 0]


def _extended_means(model: GaussianMixtures) -> Tensor:
    """xi: (C, S, G, D + 1)."""
    return functional.pad(model.means.double(), (0, 1), value=1.0)


def _transformed_means(model: GaussianMixtures, W: Tensor) -> Tensor:
    """W xi, (C, S, G, D), from each codebook's W (C, S, D, D + 1)."""
    return _extended_means(model) @ W.mT


def _diagonal_precisions(model: GaussianMixtures) -> Tensor:
    """(C, S, G, D): the diagonal of each inverse covariance."""
    if model.is_diagonal:
        return 1 / model.covariances.double()
    return torch.linalg.inv_ex(model.covariances.double())[0].diagonal(0, -2, -1)


def _sum_outer_products(weights: Tensor, xi: Tensor, leaves: Partition) -> Tensor:
    """(R, S, n, D + 1, D + 1): each leaf's sums of weight * xi xi', for `weights` (C, S, G, n)."""
    _, streams, gaussians, size = xi.shape
    rows, columns = torch.triu_indices(size, size, device=xi.device)
    # With a leaf's Gaussians side by side, its sums are one matrix product.
    order = torch.sort(leaves.classes, stable=True).indices
    weights = weights[order].transpose(0, 1).flatten(1, 2)  # (S, C G, n)
    xi = xi[order].permute(1, 3, 0, 2).flatten(2)  # (S, D + 1, C G)
    budget = _FLOATS_AT_ONCE if xi.device.type == "cpu" else _FLOATS_AT_ONCE_ON_GPU
    step = max(1, budget // (streams * len(rows)))
    owners = np.arange(len(leaves.sizes)).repeat(gaussians * np.array(leaves.sizes))
    totals: dict[int, Tensor] = {}
    for first in range(0, len(owners), step):
        stretch = slice(first, first + step)
        part = xi[..., stretch].contiguous()
        products = part.index_select(1, rows).mul_(part.index_select(1, columns))
        present, sizes = (own.tolist() for own in np.unique(owners[stretch], return_counts=True))
        pieces = zip(present, products.split(sizes, 2), weights[:, stretch].split(sizes, 1))
        for leaf, product, weight in pieces:
            known = totals.get(leaf)
            totals[leaf] = product @ weight if known is None else known.baddbmm(product, weight)
    return from_upper_triangle(torch.stack(list(totals.values())).mT, size)
