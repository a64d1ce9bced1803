"""State posteriors from what was recognised or aligned."""

import numpy as np
import torch

from asradapt.adaptation.statistics import StatePosteriors
from asradapt.search.recognition import Recognition

_LEAST_POSTERIOR = 0.02


def viterbi_posteriors(recognition: Recognition) -> StatePosteriors:
    """The hypothesis's one state at each frame."""
    return StatePosteriors.from_alignment(torch.from_numpy(recognition.states))


def lattice_posteriors(recognition: Recognition, scale: float = 1.0) -> StatePosteriors:
    """Every word in the lattice counts by its posterior, so doubtful frames are shared out."""
    lattice = recognition.lattice
    # Copies of one word that differ only in their history share their states.
    _, arcs, shared = np.unique(
        lattice.first_state * 2 + (lattice.ends > lattice.starts), True, True
    )
    posteriors = np.bincount(shared, lattice.posteriors(scale))
    is_likely = posteriors > _LEAST_POSTERIOR / 20
    arcs, posteriors = arcs[is_likely], posteriors[is_likely]
    frames, states = lattice.alignment(arcs)
    keys, entries = np.unique(frames << 32 | states, return_inverse=True)
    weights = np.bincount(entries, np.repeat(posteriors, (lattice.ends - lattice.starts)[arcs]))
    keys, weights = keys[weights > _LEAST_POSTERIOR], weights[weights > _LEAST_POSTERIOR]
    frames, states = keys >> 32, keys & 0xFFFFFFFF
    weights = (weights / np.bincount(frames, weights)[frames]).astype(np.float32)
    return StatePosteriors(*(torch.from_numpy(column) for column in (frames, states, weights)))
