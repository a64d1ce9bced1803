"""Word posteriors, and the path that they favour."""

import numpy as np
from numpy import ndarray

from asradapt.lattice import paths
from asradapt.lattice.lattice import Lattice

_SCORE_SHARE = 0.05
"""Enough for the scores to choose among paths with the same words."""


def word_posteriors(lattice: Lattice) -> ndarray:
    """For each arc, the posterior that its word is being spoken at the arc's middle frame.

    This is C_med of Wessel, Schlüter, Macherey and Ney, "Confidence Measures for Large Vocabulary
    Continuous Speech Recognition": the sum over all arcs of that word that cover the frame.
    """
    return posteriors_at(lattice, lattice.words, (lattice.starts + lattice.ends) // 2)


def posteriors_at(lattice: Lattice, words: ndarray, frames: ndarray) -> ndarray:
    """The posterior that each of `words` (N,) is being spoken at its one of `frames` (N,)."""
    posteriors, row_length = lattice.posteriors(), lattice.num_frames + 1
    rows = lattice.words.astype(np.int64) * row_length
    events = np.concatenate([rows + lattice.starts, rows + lattice.ends])
    order = np.argsort(events, kind="stable")
    running = np.cumsum(np.concatenate([posteriors, -posteriors])[order])
    wanted = words.astype(np.int64) * row_length + frames
    return running[np.searchsorted(events[order], wanted, "right") - 1].clip(0, 1)


def safest_path(lattice: Lattice) -> ndarray:
    """The arcs of the path with the most expected right words, less the expected wrong ones.

    The likeliest path is the best bet for a whole sentence; where errors are many, this one has
    fewer of them. An arc is supported by the arcs of its word whose middle it covers. Each of those
    supports one arc of a path at most, so a word gains nothing by being split in two.
    """
    rows = lattice.words.astype(np.int64) * (lattice.num_frames + 1)
    middles = rows + (lattice.starts + lattice.ends) // 2
    order = np.argsort(middles)
    running = np.append(0, np.cumsum(lattice.posteriors()[order]))
    first, last = np.searchsorted(middles[order], [rows + lattice.starts, rows + lattice.ends])
    support = (running[last] - running[first]).clip(max=1)
    gains = np.where(lattice.words >= 0, support - 0.5, 0) + _SCORE_SHARE * lattice.scores
    return paths.best_path(lattice.sources, lattice.targets, gains)
