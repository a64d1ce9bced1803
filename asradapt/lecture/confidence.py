"""The chance that each token of the combined text is right."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from asradapt.lecture.tokens import Token
from asradapt.search.recognition import Recognition

CUES = ("network", "network beside", "our posterior", "our posterior beside")
_WEIGHTS = np.array([1.4, 1.4, 1.5, 0.45])
_BIAS = 1.0
"""From a logistic regression of right against wrong, with whisper-tiny on lectures and accents."""


def cues(tokens: Sequence[Token], heard: Recognition) -> ndarray:
    """(tokens, `CUES`) for aligned `tokens`, and our own recognition of the same window."""
    network = -np.log1p(-np.array([min(token.log_prob, 0.0) for token in tokens]))
    ours = np.sqrt([our_posterior(token, heard) for token in tokens])
    return np.stack([network, _beside(network), ours, _beside(ours)], axis=1)


def confidences(cues: ndarray) -> ndarray:
    return 1 / (1 + np.exp(-cues @ _WEIGHTS - _BIAS))


def our_posterior(token: Token, heard: Recognition) -> float:
    """The mean over its words of the share of our lattice's paths that have the word there."""
    lattice, shares = heard.lattice, []
    starts, ends = lattice.starts, lattice.ends
    for word, (start, end) in zip(heard.pronunciations.vocabulary.ids(token.spoken), token.frames):
        middle = (start + end) // 2
        arcs = (lattice.words == word) & (starts <= middle) & (middle < ends) & (word >= 0)
        shares.append(heard.word_posteriors[arcs].max(initial=0.0))
    return float(np.mean(shares))


def _beside(values: ndarray) -> ndarray:
    """The mean of each value's two neighbours."""
    padded = np.pad(values, 1, "edge")
    return (padded[:-2] + padded[2:]) / 2
