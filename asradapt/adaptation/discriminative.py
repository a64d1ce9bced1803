"""Statistics with which a maximum-likelihood update of Gaussians raises P(state | features).

They are those of extended Baum-Welch (Woodland and Povey, "Large Scale Discriminative Training of
Hidden Markov Models for Speech Recognition"), with the model's own posteriors in each frame as the
rivals. The labels' statistics less the rivals' are added to frames that fit the model exactly. So
EM's auxiliary function has the gradient of log P(labels | features), and where the model already
agrees with the labels, no update moves it.
"""

import torch
from torch import Tensor
from torch.nn import functional

from asradapt.acoustic.discriminative import DiscriminativeGaussians

_STEP = 0.15
"""The weight of the labels less the rivals, against the frames that hold the model in place. It is
small because a frame lies far from each rival's mean, so that the objective curves fast."""
_FRAMES_AT_ONCE = 256
_FRAMES_AT_ONCE_ON_GPU = 16384
_LOG_FLOOR = -30.0
"""Below a frame's best state. It keeps products clear of slow denormal numbers."""


def discriminative_sums(
    model: DiscriminativeGaussians, moments: Tensor, states: Tensor, weights: Tensor
) -> Tensor:
    """`Statistics.gaussians`, for frames with `moments` (entries, K) that count `weights` for
    `states`, both (entries,)."""
    parameters, weighted = model.natural_parameters()[:, 0, 0], weights[:, None] * moments
    labels = torch.zeros_like(parameters).index_add(0, states, weighted).double()
    rivals = torch.zeros_like(labels)
    size = _FRAMES_AT_ONCE if moments.device.type == "cpu" else _FRAMES_AT_ONCE_ON_GPU
    for x, weighted_x in zip(moments.split(size), weighted.split(size), strict=True):
        logits = functional.linear(x, parameters, model.log_priors)
        posteriors = logits.maximum(logits.detach().amax(1, keepdim=True) + _LOG_FLOOR).softmax(1)
        rivals = rivals + posteriors.T @ weighted_x

    means, variances = model.means[:, 0, 0].double(), model.variances[:, 0, 0].double()
    fitting = torch.cat([torch.ones_like(means[:, :1]), means, variances + means.square()], 1)
    difference, counts = labels - rivals, (labels[:, :1] + rivals[:, :1]) / 2
    return (counts * fitting + _STEP * (difference - difference[:, :1] * fitting))[:, None, None]
