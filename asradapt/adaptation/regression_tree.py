"""Groups a model's codebooks into nested regression classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures


@dataclass(frozen=True)
class Partition:
    """Items dealt into classes.

    Attributes:
        classes: (items,) int64, the class of each item, numbered from zero.
        sizes: the number of items in each class, which is known without asking the device.
    """

    classes: Tensor
    sizes: list[int]

    def sum(self, values: Tensor) -> Tensor:
        """(classes, ...): the sum of `values` (items, ...) over each class."""
        totals = values.new_zeros(len(self.sizes), *values.shape[1:])
        return totals.index_add_(0, self.classes, values)


@dataclass(frozen=True)
class RegressionTree:
    """Nested classes of codebooks. The classes of the last level are the leaves.

    Attributes:
        leaves: deals the codebooks into leaves.
        levels: from the root down, each deals the leaves into that level's classes.
    """

    leaves: Partition
    levels: list[Partition]

    @classmethod
    def from_model(cls, model: GaussianMixtures, sizes: Sequence[int]) -> "RegressionTree":
        """A tree with the rising `sizes` as its numbers of classes, or fewer for a small model.

        The first split parts fillers from speech. Speech is then clustered by Ward's method on the
        codebooks' centroids.
        """
        with torch.no_grad():
            used = model.gaussian_weights()[:, :, None]
            centroids = (used @ model.means)[:, :, 0] / used.sum(-1).clamp(min=1e-10)
            scaled = (centroids / model.variances.mean((0, 2)).sqrt()).double().cpu().numpy()
        levels = _cluster(scaled.tobytes(), model.fillers.cpu().numpy().tobytes(), tuple(sizes))
        first_of_leaf = np.unique(levels[-1], return_index=True)[1]

        tables = [levels[-1], *(level[first_of_leaf] for level in levels)]
        on_device = torch.from_numpy(np.concatenate(tables)).to(model.means.device)
        leaves, *by_level = (
            Partition(classes, np.bincount(table).tolist())
            for classes, table in zip(on_device.split(list(map(len, tables))), tables)
        )
        return cls(leaves, by_level)


def regression_classes(model: GaussianMixtures, sizes: Sequence[int]) -> list[Tensor]:
    """For each level of `RegressionTree.from_model`, the class (C,) of every codebook."""
    tree = RegressionTree.from_model(model, sizes)
    return [level.classes[tree.leaves.classes] for level in tree.levels]


# Every fold, iteration and speaker asks for the tree of the same Gaussians. Bytes can be keys.
@lru_cache(maxsize=4)
def _cluster(centroids: bytes, fillers: bytes, sizes: tuple[int, ...]) -> list[np.ndarray]:
    from scipy.cluster.hierarchy import fcluster, ward

    is_speech = ~np.frombuffer(fillers, dtype=bool)
    points = np.frombuffer(centroids).reshape(len(is_speech), -1)
    merges = ward(points[is_speech]) if is_speech.sum() > 1 else None
    levels = []
    for size in sizes:
        classes = is_speech * int(size > 1)
        wanted = size - int(not is_speech.all())
        if wanted > 1 and merges is not None:
            classes[is_speech] = fcluster(merges, wanted, "maxclust")
        levels.append(np.unique(classes, return_inverse=True)[1])
    return levels
