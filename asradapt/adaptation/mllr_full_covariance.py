"""MLLR of means whose covariances are full. Symbols and shapes are those of `mllr`."""

from collections.abc import Callable

import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.regression_tree import Partition
from asradapt.adaptation.statistics import Statistics

_STEPS = 20
_SOLVED = 1e-16
_TINY = 1e-100


class FullCovarianceSolver:
    """Solves Leggetter and Woodland's general equation, in which the rows of W are coupled:

        sum over Gaussians of  gamma P W xi xi'  =  sum over Gaussians of  P (sum of its frames) xi'

    P is the inverse covariance. Written out, the system has (D (D + 1))^2 entries for each class,
    so it is solved by preconditioned conjugate gradients.

    Args:
        xi: (C, S, G, D + 1), the extended means.
        prior_gamma: (C, S, G), how the prior's frames fall on the Gaussians.
        leaves: the leaf of each codebook.
    """

    def __init__(
        self,
        model: GaussianMixtures,
        statistics: Statistics,
        xi: Tensor,
        prior_gamma: Tensor,
        leaves: Partition,
    ) -> None:
        self._P = torch.linalg.inv_ex(model.covariances.double())[0]
        self._gamma, self._sums = statistics.counts[..., None], statistics.sums(model)
        self._xi, self._prior_gamma, self._leaves = xi, prior_gamma[..., None], leaves

    def solve(
        self, W: Tensor, level: Partition, tau: Tensor, preconditioner: Callable[[Tensor], Tensor]
    ) -> Tensor:
        """The best change (R, S, D, D + 1) from its parent's transform for each class of `level`.

        Args:
            W: (leaves, S, D, D + 1), the parents' transforms.
            tau: (R,), each class's factor on `prior_gamma`.
            preconditioner: solves the system row by row, as if P were diagonal.
        """
        xi, classes = self._xi, level.classes[self._leaves.classes]
        gamma = self._gamma + tau[classes].view(-1, 1, 1, 1) * self._prior_gamma

        def by_class(vectors: Tensor) -> Tensor:
            """The sum of P vector xi' over each class's Gaussians."""
            weighted = (self._P @ vectors[..., None])[..., 0]
            return level.sum(self._leaves.sum(weighted.mT @ xi))

        return _conjugate_gradients(
            lambda change: by_class(gamma * (xi @ change[classes].mT)),
            by_class(self._sums - self._gamma * (xi @ W[self._leaves.classes].mT)),
            preconditioner,
        )


def _conjugate_gradients(
    A: Callable[[Tensor], Tensor], b: Tensor, preconditioner: Callable[[Tensor], Tensor]
) -> Tensor:
    """The x with A(x) = b. Each matrix in the last two dimensions is a system of its own."""

    def dot(left: Tensor, right: Tensor) -> Tensor:
        return (left * right).sum((-2, -1), keepdim=True) + _TINY

    x, r = torch.zeros_like(b), b
    p = preconditioner(r)
    rho = first_rho = dot(r, p)
    for _ in range(_STEPS):
        Ap = A(p)
        # Steps past the solution follow rounding errors, and would ruin its gradient.
        alpha = (rho > _SOLVED * first_rho) * dot(p, r) / dot(p, Ap)
        x, r = x + alpha * p, r - alpha * Ap
        z = preconditioner(r)
        rho, previous_rho = dot(r, z), rho
        p = z + rho / previous_rho * p
    return x
