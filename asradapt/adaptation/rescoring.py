"""Scores the words of lattices with another acoustic model, in place of a new search."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.discriminative import DiscriminativeGaussians
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.statistics import state_log_likelihoods
from asradapt.graph.ragged import offsets
from asradapt.lattice.lattice import Lattice
from asradapt.search.decoder import Decoder

_PLAIN_SCORING = (GaussianMixtures.forward, DiscriminativeGaussians.forward)
_LEAST_PROBABILITY = 1e-6


def cell_scores(
    decoder: Decoder, model: AcousticModel, features: Tensor, frames: Tensor, states: Tensor
) -> Tensor:
    """(cells,): `model`'s log-likelihood for each of `frames` in its one of `states`."""
    device = decoder.model.device
    frames, states = frames.to(device).long(), states.to(device).long()
    if isinstance(model, GaussianMixtures) and type(model).forward in _PLAIN_SCORING:
        return state_log_likelihoods(model, features.to(device), frames, states)
    return decoder.log_likelihoods(features, model)[frames, states]


def with_acoustic_scores(
    decoder: Decoder,
    model: GaussianMixtures,
    features: Sequence[Tensor],
    lattices: Sequence[Lattice],
) -> list[Lattice]:
    """Each segment's lattice with `model`'s scores. Its arcs keep their times and their states."""
    words = [_Words(lattice) for lattice in lattices]
    starts = offsets(np.array([len(own) for own in features])).astype(np.int64)
    keys = np.concatenate([(own.frames + at) << 32 | own.states for own, at in zip(words, starts)])
    cells, places = np.unique(keys, return_inverse=True)
    frames, states = torch.from_numpy(cells >> 32), torch.from_numpy(cells & 0xFFFFFFFF)
    scores = cell_scores(decoder, model, torch.cat(list(features)), frames, states).cpu().numpy()
    by_lattice = np.split(scores[places], np.cumsum([len(own.frames) for own in words])[:-1])
    exit_probs = decoder.model.hmm.exit_probs.cpu().numpy()
    return [
        replace(lattice, acoustic_scores=decoder.acoustic_scale * own.by_arc(found, exit_probs))
        for lattice, own, found in zip(lattices, words, by_lattice, strict=True)
    ]


class _Words:
    """The frames and states of a lattice's distinct arcs: those of other histories share them."""

    def __init__(self, lattice: Lattice) -> None:
        lengths = lattice.ends - lattice.starts
        keys = 2 * lattice.first_state.astype(np.int64) + (lengths > 0)
        _, arcs, self._of_arc = np.unique(keys, return_index=True, return_inverse=True)
        self.frames, self.states = lattice.alignment(arcs)
        self._count, self._owners = len(arcs), np.arange(len(arcs)).repeat(lengths[arcs])

    def by_arc(self, log_likelihoods: ndarray, exit_probs: ndarray) -> ndarray:
        """(arcs,): the sum of the frames' `log_likelihoods` and of their transitions."""
        enters = (np.diff(self.states, prepend=-1) != 0) | (np.diff(self._owners, prepend=-1) != 0)
        places = np.arange(len(enters))
        elapsed = places - np.maximum.accumulate(places * enters)
        exits = exit_probs[self.states, elapsed.clip(max=exit_probs.shape[1] - 1)]
        chances = np.where(np.roll(enters, -1), exits, 1 - exits).clip(min=_LEAST_PROBABILITY)
        totals = np.bincount(self._owners, log_likelihoods + np.log(chances), self._count)
        return totals[self._of_arc]
