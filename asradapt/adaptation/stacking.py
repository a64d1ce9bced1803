"""Several folds as one model, so that a GPU does each operation once for all of them.

Streams are updated apart from each other, so for an update the folds stand side by side as streams.
A frame belongs to one fold, so for statistics they stand one after another as codebooks.
"""

from collections.abc import Sequence

import numpy as np
import torch

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.base import AcousticAdaptation
from asradapt.adaptation.statistics import StatePosteriors, Statistics, accumulate

_PARTS = ("means", "covariances", "weights")


def updated_together(
    step: AcousticAdaptation, models: Sequence[GaussianMixtures], statistics: Sequence[Statistics]
) -> list[GaussianMixtures]:
    """`step` on each of `models` with its `statistics`, for a step that `can_stack` them."""
    stack = _concatenated(models, 1).replace(transform=None)
    components = [own.components for own in statistics if own.components is not None]
    sums = Statistics(
        torch.cat([own.gaussians for own in statistics], 1),
        torch.cat(components, 1) if components else None,
        None,
        statistics[0].log_likelihood,
    )
    adapted = step(stack, sums)
    changed = {
        name: getattr(adapted, name).chunk(len(models), 1)
        for name in _PARTS
        if getattr(adapted, name) is not getattr(stack, name)
    }
    return [
        model.replace(**{name: pieces[at] for name, pieces in changed.items()})
        for at, model in enumerate(models)
    ]


def accumulated_together(
    models: Sequence[GaussianMixtures],
    features: torch.Tensor,
    posteriors: StatePosteriors,
    entries: Sequence[int],
    components: bool,
) -> list[Statistics]:
    """The statistics of each of `models`, which share a feature transform, for its own labels.

    The first `entries[0]` of `posteriors` are the first model's, and so on. The log-likelihood of
    all is given to the first.
    """
    first, count = models[0], len(models)
    places = torch.arange(count, device=features.device)[:, None]
    stack = _concatenated(models, 0).replace(
        codebooks=(first.codebooks + len(first.means) * places).flatten(),
        fillers=first.fillers.repeat(count),
    )
    offsets = torch.from_numpy(len(first.weights) * np.arange(count).repeat(entries))
    states = posteriors.states + offsets.to(features.device)
    found = accumulate(stack, features, posteriors._replace(states=states), components=components)
    by_state = [None] * count if found.components is None else found.components.chunk(count)
    likelihoods = [found.log_likelihood, *[0 * found.log_likelihood] * (count - 1)]
    return [
        Statistics(gaussians, own, None, likelihood)
        for gaussians, own, likelihood in zip(found.gaussians.chunk(count), by_state, likelihoods)
    ]


def _concatenated(models: Sequence[GaussianMixtures], dim: int) -> GaussianMixtures:
    parts = {name: torch.cat([getattr(own, name) for own in models], dim) for name in _PARTS}
    return models[0].replace(**parts)
