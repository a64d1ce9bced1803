"""Word counts from what was recognised."""

import numpy as np
import torch

from asradapt.adaptation.language.counts import WordCounts
from asradapt.language.base import NO_WORD, SENTENCE_END
from asradapt.lattice.rescoring import word_events
from asradapt.search.recognition import Recognition

_LEAST_COUNT = 0.02
_CONFIDENT = 0.7


def word_counts(found: Recognition, kind: str) -> WordCounts:
    """The n-grams of the `best` path, of its `confident` words, or expected in the `lattice`."""
    lattice = found.lattice
    weights = np.zeros(len(lattice.words))
    if kind == "lattice":
        weights = lattice.posteriors()
    else:
        weights[found.path] = 1 if kind == "best" else found.confidences(found.path) >= _CONFIDENT
    end = found.pronunciations.vocabulary.index[SENTENCE_END]
    histories, words, events = word_events(lattice, end)
    counts = np.bincount(events[events >= 0], weights[events >= 0], len(words)).astype(np.float32)
    histories = np.pad(histories, ((0, 0), (2, 0)), constant_values=NO_WORD)[:, -2:]
    columns = (column[counts > _LEAST_COUNT] for column in (histories, words, counts))
    return WordCounts(*(torch.from_numpy(column) for column in columns))
