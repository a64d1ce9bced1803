"""Maximum likelihood linear regression of means, over a tree of classes."""

import logging
from collections.abc import Sequence

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.map import Strength, check_strengths
from asradapt.adaptation.regression_tree import regression_classes
from asradapt.adaptation.statistics import Statistics
from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)

_RIDGE = 1e-9
_FULL_COVARIANCE_STEPS = 20
_SOLVED = 1e-16
_FLOATS_AT_ONCE = 1 << 22
_SCALE_LIMITS = (0.1, 10.0)


def structure_mask(structure: str, dim: int, device: torch.device) -> Tensor:
    """(dim, dim + 1) bool: the free entries of [A b]. `block` is statics, deltas, second deltas."""
    places = torch.arange(dim, device=device)
    # A stream that holds just one of the three is a single block.
    thirds = torch.div(places, dim // 3 if dim % 3 == 0 else dim, rounding_mode="floor")
    groups = {"full": 0 * places, "block": thirds, "diagonal": places, "bias": places}
    if structure not in groups:
        raise AsrAdaptError(f"structure={structure!r} is not one of {', '.join(groups)}")
    square = (groups[structure][:, None] == groups[structure]) & (structure != "bias")
    return torch.cat([square, square.new_ones(dim, 1)], dim=1)


class Mllr(AcousticAdaptation):
    """mean = A mean0 + b, with a transform for each class and stream (Leggetter and Woodland).

    Levels of the tree are estimated from the root down. A class's prior is `prior` imaginary frames
    that lie exactly where its parent's transform puts them, so a class with little data stays
    near its parent, and one with less than `min_frames` takes its parent's transform.

    Args:
        classes: the number of classes at each level. [1] is global, [2] silence and speech.
        structure: `full`, `block`, `diagonal` or `bias`.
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
        structure_mask(structure, 1, torch.device("cpu"))
        check_strengths(prior=prior, min_frames=min_frames)
        self.classes = list(classes)
        if not self.classes or self.classes != sorted(self.classes) or self.classes[0] < 1:
            raise AsrAdaptError(f"classes={self.classes} must be rising numbers, such as [1, 2, 8]")
        self.structure = structure
        self.prior = prior
        self.min_frames = min_frames
        self.scale_variances = scale_variances

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        levels = regression_classes(model, self.classes)
        sizes = (torch.stack(levels).amax(1) + 1).tolist()
        means, counts = model.means.double(), statistics.counts
        spread = model.gaussian_weights().double()
        covariances = model.covariances.double()
        precisions = 1 / covariances if model.is_diagonal else torch.linalg.inv_ex(covariances)[0]
        regression = _Regression(means, precisions, levels[-1], sizes[-1], self.structure)
        seen, imagined = regression.curvatures(counts), regression.curvatures(spread)
        parents = []
        for classes, size in zip(levels, sizes, strict=True):
            count = _by_class(counts[:, 0].sum(-1), classes, size)
            is_enough = count >= max(self.min_frames, 1e-6)
            share = self.prior / _by_class(spread[:, 0].sum(-1), classes, size)
            of_leaf = classes.new_zeros(len(seen)).scatter(0, levels[-1], classes)
            curvature = _by_class(
                seen + share[of_leaf].view(-1, 1, 1, 1, 1) * imagined, of_leaf, size
            )
            weights = counts + share[classes].view(-1, 1, 1) * spread
            residuals = statistics.sums(model) - counts[..., None] * means
            shifts = regression.fit(classes, curvature, weights, residuals)
            means = means + is_enough[classes].view(-1, 1, 1, 1) * shifts
            parents.append((classes, count, is_enough))
        if logger.isEnabledFor(logging.INFO):
            short = [f"{int((~enough).sum())} of {len(enough)}" for _, _, enough in parents]
            logger.info("MLLR classes with too few frames, by level: %s", ", ".join(short))
        adapted = model.replace(means=means.to(model.means.dtype))
        if not self.scale_variances:
            return adapted
        ratios = statistics.scatter(model, means) * precisions
        ratios = (
            ratios.sum(2)
            if model.is_diagonal
            else ratios.sum((2, 3, 4))[..., None] / means.shape[-1]
        )
        scales = torch.ones_like(ratios)
        for classes, count, is_enough in parents:
            pooled = _by_class(ratios, classes, len(count))[classes] + self.prior * scales
            own = pooled / (count[classes].view(-1, 1, 1) + self.prior).clamp(min=1e-6)
            scales = torch.where(
                is_enough[classes].view(-1, 1, 1), own.clamp(*_SCALE_LIMITS), scales
            )
        scales = scales[:, :, None] if model.is_diagonal else scales[:, :, None, None]
        return adapted.replace(covariances=(covariances * scales).to(model.means.dtype))


def _by_class(values: Tensor, classes: Tensor, size: int) -> Tensor:
    return values.new_zeros(size, *values.shape[1:]).index_add(0, classes, values)


class _Regression:
    """Weighted least squares from the original means, row by row of each class's transform."""

    def __init__(
        self, means: Tensor, precisions: Tensor, leaves: Tensor, num_leaves: int, structure: str
    ) -> None:
        self.inputs = torch.nn.functional.pad(means, (0, 1), value=1.0)
        self.precisions, self.leaves, self.num_leaves = precisions, leaves, num_leaves
        self.is_diagonal = precisions.dim() == 4
        self.mask = structure_mask(structure, means.shape[-1], means.device)

    def curvatures(self, counts: Tensor) -> Tensor:
        """(leaves, S, D, D + 1, D + 1): the sums of count * precision_i * input input'."""
        diagonal = self.precisions if self.is_diagonal else self.precisions.diagonal(0, -2, -1)
        weights = (counts[..., None] * diagonal).transpose(-1, -2)
        size = self.inputs.shape[-1]
        totals = weights.new_zeros(self.num_leaves, *weights.shape[1:3], size * size)
        step = max(1, _FLOATS_AT_ONCE // (weights.shape[1] * max(weights.shape[2:]) * size * size))
        pieces = (part.split(step) for part in (self.inputs, weights, self.leaves))
        for inputs, weight, leaves in zip(*pieces, strict=True):
            outer = (inputs[..., :, None] * inputs[..., None, :]).flatten(-2)
            totals = totals.index_add(0, leaves, weight @ outer)
        return totals.unflatten(-1, (size, size))

    def _weighed(self, vectors: Tensor) -> Tensor:
        if self.is_diagonal:
            return self.precisions * vectors
        return (self.precisions @ vectors[..., None])[..., 0]

    def fit(self, classes: Tensor, curvature: Tensor, counts: Tensor, residuals: Tensor) -> Tensor:
        """The shift of each mean that best explains `residuals`, the summed errors of its frames.

        Diagonal covariances need one step. Full ones couple the rows, so that step only
        preconditions conjugate gradients.
        """
        free = self.mask[:, :, None] & self.mask[:, None, :]
        ridge = _RIDGE * (curvature.diagonal(0, -2, -1) + 1) + ~self.mask
        factors = torch.linalg.cholesky_ex(curvature * free + torch.diag_embed(ridge))[0]

        def total(products: Tensor) -> Tensor:
            return (
                _by_class(products.sum((2, 3), keepdim=True), classes, len(factors))[classes]
                + 1e-100
            )

        shifts = direction = torch.zeros_like(residuals)
        previous = first = torch.ones_like(residuals[:, :, :1, :1])
        for iteration in range(_FULL_COVARIANCE_STEPS):
            pulls = self._weighed(residuals)
            gradient = _by_class(pulls.transpose(-1, -2) @ self.inputs, classes, len(factors))
            rows = torch.cholesky_solve((gradient * self.mask)[..., None], factors)[..., 0]
            step = self.inputs @ rows[classes].transpose(-1, -2)
            if self.is_diagonal:
                return step
            slope = total(step * pulls)
            direction, previous = step + slope / previous * direction, slope
            bend = total(counts[..., None] * direction * self._weighed(direction))
            # Steps past the solution follow rounding errors, and would ruin its gradient.
            first = first if iteration else slope
            move = (slope > _SOLVED * first) * total(direction * pulls) / bend * direction
            shifts, residuals = shifts + move, residuals - counts[..., None] * move
        return shifts
