"""Feature-space (constrained) MLLR: Gales, "Maximum Likelihood Linear Transformations for
HMM-Based Speech Recognition"."""

import logging

import torch
from torch import Tensor
from torch.nn import functional

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.map import LEAST_FRAMES, Strength, check_strengths
from asradapt.adaptation.statistics import Statistics
from asradapt.adaptation.structure import check_structure, restricted, structure_mask

logger = logging.getLogger(__name__)

_LEAST_SPREAD = 1e-5
"""Frames that fill some direction less than this would have it stretched without bound."""


class Fmllr(AcousticAdaptation):
    """x becomes A x + b, by Gales's row-wise updates. With beta frames, W = [A b] maximises

        beta log |det A| + sum over rows i of (w_i k_i - w_i G_i w_i / 2).

    The transform spans all streams. Of full covariances, only the diagonal is used.

    Args:
        structure: `full`, `block`, `diagonal` or `bias`.
        prior: a Gaussian prior about the model's present transform, worth this many frames.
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
        check_structure(structure)
        check_strengths(prior=prior, min_frames=min_frames)
        self.structure = structure
        self.prior = prior
        self.min_frames = min_frames
        self.iterations = iterations

    def forward(self, model: GaussianMixtures, statistics: Statistics) -> GaussianMixtures:
        """`model` with W as its `transform` (dim, dim + 1). `statistics` need `for_fmllr=True`."""
        (G, k), beta = statistics.fmllr_sums(), statistics.num_frames
        dim = len(k)
        W0 = torch.eye(dim, dim + 1, dtype=k.dtype, device=k.device)
        if model.transform is not None:
            W0 = model.transform.double()
        one_frame = _expected_diagonal_of_G(model)
        prior_precisions = (self.prior + LEAST_FRAMES) * one_frame
        G, k = G + torch.diag_embed(prior_precisions), k + prior_precisions * W0

        free = structure_mask(self.structure, dim, k.device)
        free_G = restricted(G, free)
        margin = _LEAST_SPREAD * (free_G.diagonal(0, 1, 2) + beta * one_frame * free).diag_embed()
        is_enough = ~torch.linalg.cholesky_ex((free_G - margin).detach())[1].any()
        is_enough = is_enough & (beta >= max(self.min_frames, LEAST_FRAMES))
        if logger.isEnabledFor(logging.INFO) and not is_enough:
            logger.info("fMLLR changes nothing: %d frames are too few or too alike", int(beta))
        free_G = torch.where(is_enough, free_G, margin)  # Keeps NaN out of gradients.

        # The rows k_i G_i^-1, solved as a change from W0 so that fixed entries keep their values.
        G_inverse = torch.linalg.inv_ex(free_G)[0] * free[:, :, None]
        gradient = (k - (G @ W0[..., None])[..., 0]) * is_enough
        W = W0 + (G_inverse @ gradient[..., None])[..., 0]
        if self.structure != "bias":  # Otherwise the determinant is fixed, and that is the answer.
            # Thousands of tiny steps, each waiting for the last: the host is the place for them.
            frames = beta.clamp(min=LEAST_FRAMES).expand(dim, 1, dim + 1)
            sent = torch.cat([W0[:, None], W[:, None], frames, G_inverse], 1).cpu()
            W = _update_rows(sent[:, 0], sent[:, 1], sent[:, 3:], sent[0, 2, 0], self.iterations)
            W = W.to(k.device)
        return model.replace(transform=torch.where(is_enough, W, W0).to(model.means.dtype))


def _update_rows(
    W: Tensor, k_over_G: Tensor, G_inverse: Tensor, beta: Tensor, sweeps: int
) -> Tensor:
    """From `W`, set each row in turn to w_i = (alpha p_i + k_i) G_i^-1.

    p_i is row i of A's cofactors (over det A) with a zero added, and alpha solves

        a alpha^2 + b alpha - beta = 0,  where  a = p_i G_i^-1 p_i  and  b = p_i G_i^-1 k_i.
    """
    rows, four_beta = list(W), 4 * beta
    for _ in range(sweeps):
        cofactors = functional.pad(torch.linalg.inv_ex(torch.stack(rows)[:, :-1])[0].T, (0, 1))
        for i, (k_i_over_G, G_i_inverse) in enumerate(zip(k_over_G, G_inverse, strict=True)):
            p = cofactors[i]
            p_over_G = G_i_inverse.mv(p)
            a, b = p_over_G.dot(p), k_i_over_G.dot(p)
            # Of the two roots, this one keeps the determinant's sign.
            alpha = ((b * b).addcmul(a, four_beta).sqrt() - b) / (a + a)
            row = k_i_over_G.addcmul(alpha, p_over_G)
            # Sherman and Morrison's formula spares inverting A again.
            cofactors = cofactors.addr(cofactors.mv(rows[i] - row) / p.dot(row), p)
            rows[i] = row
    return torch.stack(rows)


def _expected_diagonal_of_G(model: GaussianMixtures) -> Tensor:
    """(dim, dim + 1): the diagonal of each G_i for one frame drawn from the model."""
    shares = model.gaussian_weights().double()[..., None] / len(model.codebooks)
    precisions = (shares / model.variances).sum((0, 2)).flatten()
    powers = (shares * (model.variances + model.means.square())).sum((0, 2)).flatten()
    return torch.outer(precisions, functional.pad(powers, (0, 1), value=1.0))
