"""Searching a batch until every segment has a path, and fetching the scores along the paths."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice.trellis import Trellis
from asradapt.search.engine import Beams, Engine


def find_trellises(
    engine: Engine,
    graphs: Sequence[SearchGraph],
    log_likelihoods: Sequence[Tensor],
    acoustic_scale: float,
    attempts: Sequence[Beams],
) -> dict[int, Trellis]:
    """By place in the batch. A segment that reaches no final state is tried with the next beams."""
    found: dict[int, Trellis] = {}
    for beams in attempts:
        left = [at for at, scores in enumerate(log_likelihoods) if at not in found and len(scores)]
        if not left:
            break
        trellises = engine.search(
            [graphs[at] for at in left], [log_likelihoods[at] for at in left], acoustic_scale, beams
        )
        found |= {at: paths for at, paths in zip(left, trellises, strict=True) if paths is not None}
    return found


def scores_along(
    trellises: dict[int, Trellis], graphs: Sequence[SearchGraph], log_likelihoods: Sequence[Tensor]
) -> dict[int, ndarray]:
    """The log-likelihood of each emitting arc. Only these leave their device, in one copy."""
    if not trellises:
        return {}
    places = [
        paths.frames[: paths.num_emitting].astype(np.int64) * log_likelihoods[at].shape[1]
        + paths.states(graphs[at])
        for at, paths in trellises.items()
    ]
    sizes = [len(own) for own in places]
    on_device = torch.from_numpy(np.concatenate(places)).to(log_likelihoods[0].device).split(sizes)
    taken = [log_likelihoods[at].take(own) for at, own in zip(trellises, on_device, strict=True)]
    parts = torch.cat(taken).detach().cpu().split(sizes)
    return {at: part.numpy() for at, part in zip(trellises, parts, strict=True)}
