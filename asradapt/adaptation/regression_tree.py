"""Groups a model's codebooks into nested classes."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures


def regression_classes(model: GaussianMixtures, sizes: Sequence[int]) -> list[Tensor]:
    """For each of the rising `sizes`, the class (C,) of every codebook, numbered from zero.

    The first split parts fillers from speech. Speech is then clustered by Ward's method on the
    codebooks' centroids. A model with few codebooks gets fewer classes.
    """
    from scipy.cluster.hierarchy import fcluster, ward

    used = model.gaussian_weights()[..., None]
    centroids = (used * model.means).sum(2) / used.sum(2).clamp(min=1e-10)
    scaled = (centroids / model.variances.mean((0, 2)).sqrt()).flatten(1).detach().cpu().numpy()
    is_speech = ~model.fillers.cpu().numpy()
    merges = ward(scaled[is_speech]) if is_speech.sum() > 1 else None
    levels = []
    for size in sizes:
        classes = is_speech * int(size > 1)
        wanted = size - int(not is_speech.all())
        if wanted > 1 and merges is not None:
            classes[is_speech] = fcluster(merges, wanted, "maxclust")
        numbered = np.unique(classes, return_inverse=True)[1]
        levels.append(torch.from_numpy(numbered).to(model.means.device))
    return levels
