"""Feature-space (constrained) MLLR."""

import logging

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.map import Strength, check_strengths
from asradapt.adaptation.mllr import structure_mask
from asradapt.adaptation.statistics import Statistics
from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)

_LEAST_SPREAD = 1e-5
"""Frames that fill some direction less than this would have it stretched without bound."""


class Fmllr(AcousticAdaptation):
    """x becomes A x + b, by the row-wise updates of Gales, "Maximum Likelihood Linear
    Transformations for HMM-Based Speech Recognition", which maximise

        frames * log |det A| + sum over rows i of (w_i k_i - w_i G_i w_i / 2).

    The transform spans all streams. Of full covariances, only the diagonal is used.

    Args:
        structure: `full`, `block`, `diagonal` or `bias`.
        prior: a quadratic pull towards the model's present transform, worth this many frames.
        min_frames: with fewer, or with frames that are all alike, the model is unchanged.
        iterations: sweeps over the rows.
    """

    uses_components = False
    transforms_features = True

    def __init__(
        self,
        structure: str = "full",
        prior: Strength = 200.0,
        min_frames: float = 200.0,
        iterations: int = 5,
    ) -> None:
        super().__init__()
        structure_mask(structure, 1, torch.device("cpu"))
        check_strengths(prior=prior, min_frames=min_frames)
        self.structure = structure
        self.prior = prior
        self.min_frames = min_frames
        self.iterations = iterations

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        if statistics.features is None:
            raise AsrAdaptError("fMLLR needs statistics accumulated with for_fmllr=True")
        quadratic, linear = statistics.features[:, :-1], statistics.features[:, -1]
        dim, frames = len(linear), statistics.num_frames
        start = torch.eye(dim, dim + 1, dtype=linear.dtype, device=linear.device)
        if model.transform is not None:
            start = model.transform.double()
        typical = _typical_curvature(model)
        stiffness = (self.prior + 1e-6) * typical
        quadratic, linear = quadratic + torch.diag_embed(stiffness), linear + stiffness * start

        # Fixed entries keep their values: solve for the change in the free ones.
        mask = structure_mask(self.structure, dim, linear.device)
        free = mask[:, :, None] & mask[:, None, :]
        curvatures = quadratic * free + torch.diag_embed(~mask)
        margins = (
            _LEAST_SPREAD * (curvatures.diagonal(0, 1, 2) + frames * typical * mask).diag_embed()
        )
        is_enough = ~torch.linalg.cholesky_ex((curvatures - margins).detach())[1].any()
        is_enough = is_enough & (frames >= max(self.min_frames, 1e-6))
        if logger.isEnabledFor(logging.INFO) and not is_enough:
            logger.info("fMLLR changes nothing: %d frames are too few or too alike", int(frames))
        curvatures = torch.where(is_enough, curvatures, margins)  # Keeps NaN out of gradients.
        inverses = torch.linalg.inv_ex(curvatures)[0] * free
        pulls = (linear - (quadratic @ start[..., None])[..., 0]) * is_enough
        centres = start + (inverses @ pulls[..., None])[..., 0]
        transform = (
            centres if self.structure == "bias" else self._iterate(start, centres, inverses, frames)
        )
        return model.replace(
            transform=torch.where(is_enough, transform, start).to(model.means.dtype)
        )

    def _iterate(self, start: Tensor, centres: Tensor, inverses: Tensor, frames: Tensor) -> Tensor:
        rows = list(start)
        frames = frames.clamp(min=1e-6)
        for _ in range(self.iterations):
            cofactors = torch.linalg.inv_ex(torch.stack(rows)[:, :-1])[0].T
            for index, (centre, inverse) in enumerate(zip(centres, inverses, strict=True)):
                cofactor = cofactors[index]
                direction = inverse[:, :-1] @ cofactor
                a, b = direction[:-1] @ cofactor, centre[:-1] @ cofactor
                # Of the two roots, this one keeps the determinant's sign.
                row = centre + direction * ((b * b + 4 * a * frames).sqrt() - b) / (2 * a)
                change = cofactors @ (row - rows[index])[:-1]
                cofactors = cofactors - torch.outer(change / (1 + change[index]), cofactor)
                rows[index] = row
        return torch.stack(rows)


def _typical_curvature(model: GaussianMixtures) -> Tensor:
    """(dim, dim + 1): the diagonal of each G_i for one frame drawn from the model."""
    shares = model.gaussian_weights().double()[..., None] / len(model.codebooks)
    precisions = (shares / model.variances).sum((0, 2)).flatten()
    powers = (shares * (model.variances + model.means.square())).sum((0, 2)).flatten()
    return torch.outer(precisions, torch.nn.functional.pad(powers, (0, 1), value=1.0))
