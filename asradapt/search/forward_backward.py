"""The built-in engine's forward-backward, with its derivative written out.

With path weights exp(sum of arc scores), the derivative of the log total is the arc posteriors.
That of sum_a posterior_a g_a, the mean over paths of G = the sum of g along a path, is

    posterior_a (the mean of G over the paths through a - its mean over all paths).
"""

from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor
from torch.autograd.function import once_differentiable

from asradapt.lattice.paths import node_scores
from asradapt.runtime.kernels import kernel


class ForwardBackward(torch.autograd.Function):
    """Sources, targets and float64 CPU scores (arcs,) to the log total and the arc posteriors."""

    @staticmethod
    def forward(
        ctx: Any, sources: ndarray, targets: ndarray, scores: Tensor
    ) -> tuple[Tensor, Tensor]:
        values = scores.detach().numpy()
        forward, backward = node_scores(sources, targets, values, summed=True)
        margins = forward[sources] + values + backward[targets] - forward[-1]
        posteriors = torch.from_numpy(np.exp(margins))
        ctx.sources, ctx.targets = sources, targets
        ctx.save_for_backward(posteriors)
        return scores.new_tensor(forward[-1]), posteriors

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, of_total: Tensor, of_posteriors: Tensor) -> tuple[None, None, Tensor]:
        sources, targets, (posteriors,) = ctx.sources, ctx.targets, ctx.saved_tensors
        shares, gains = posteriors.detach().numpy(), of_posteriors.contiguous().numpy()
        before = _mean_gains(sources, targets, shares, gains, 1)
        after = _mean_gains(targets, sources, shares, gains, -1)
        advantages = before[sources] + gains + after[targets] - before[-1]
        return None, None, posteriors * (of_total + torch.from_numpy(advantages))


@kernel
def _mean_gains(
    sources: ndarray, targets: ndarray, posteriors: ndarray, gains: ndarray, step: int
) -> ndarray:
    """For each node, the mean over the paths that reach it of the gains on their way there."""
    num_nodes = max(sources.max(), targets.max()) + 1
    means, reached = np.zeros(num_nodes), np.zeros(num_nodes)
    for position in range(len(gains)):
        arc = position if step > 0 else len(gains) - 1 - position
        if posteriors[arc] > 0:
            target = targets[arc]
            reached[target] += posteriors[arc]
            share = posteriors[arc] / reached[target]
            means[target] += share * (means[sources[arc]] + gains[arc] - means[target])
    return means
