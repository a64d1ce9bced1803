"""The last layer of a head in training: a softmax that is also a set of Gaussians.

See Variani, McDermott and Heigold, "A Gaussian Mixture Model Layer Jointly Optimized with
Discriminative Features within a Deep Neural Network Architecture", and Wan, Zhong, Li and Chen,
"Rethinking Feature Distribution for Loss Functions in Image Classification".
"""

import torch
from torch import Tensor
from torch.nn import Parameter, functional

from asradapt.acoustic.discriminative import DiscriminativeGaussians

_TRUSTED_FRAMES = 50.0
_UNSEEN_FRAMES = 0.1
_RIDGE = 1e-3


class GaussianLayer(torch.nn.Module):
    """A Gaussian of unit variance for each state, whose means move from `start` (states, dim).

    A mean moves with the traits that it shares with other states, and on its own as far as its
    frames justify. So a rare or unseen state stays among its relatives.

    Args:
        kinship: (states, traits).
        counts: (states,) frames in the training data.
    """

    start: Tensor
    kinship: Tensor
    trust: Tensor
    log_priors: Tensor

    def __init__(self, start: Tensor, kinship: Tensor, counts: Tensor) -> None:
        super().__init__()
        self.register_buffer("start", start)
        self.register_buffer("kinship", kinship)
        self.register_buffer("trust", (counts / (counts + _TRUSTED_FRAMES))[:, None])
        self.register_buffer("log_priors", (counts + _UNSEEN_FRAMES).log())
        self.shared = Parameter(start.new_zeros(kinship.shape[1], start.shape[1]))
        self.own = Parameter(torch.zeros_like(start))

    def means(self) -> Tensor:
        return self.start + self.kinship @ self.shared + self.trust * self.own

    def gaussians(self, fillers: Tensor) -> DiscriminativeGaussians:
        """The layer as an acoustic model, whose `fillers` (states,) are silence and noises."""
        means = self.means().detach()
        return DiscriminativeGaussians(means, torch.ones_like(means), self.log_priors, fillers)

    def forward(self, features: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
        """The mean -log P(label | features), and the mean (frames, dim) of each frame's label.

        `features` is (frames, dim), and `labels` (frames,) int64.
        """
        means = self.means()
        logits = functional.linear(features, means, self.log_priors - means.square().sum(1) / 2)
        return functional.cross_entropy(logits, labels), means[labels]


def adaptation_gain(features: Tensor, means: Tensor) -> Tensor:
    """What MLLR with a full covariance would gain for each of `features`, given their `means`.

    Both are (frames, dim). It is zero where the features have unit covariance around those means.
    """
    dim = features.shape[1]
    both = torch.cat([means, features], 1)
    centred = both - both.mean(0)
    covariance = centred.T @ centred / len(both) + _RIDGE * torch.eye(2 * dim, device=both.device)
    # The factor's later half is that of the features' covariance after regression on the means.
    deviations = torch.linalg.cholesky_ex(covariance)[0].diagonal()[dim:]
    return ((features - means).square().sum(1).mean() - dim) / 2 - deviations.log().sum()
