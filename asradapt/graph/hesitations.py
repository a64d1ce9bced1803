"""Hesitations: fillers that are spelt in the model's own phones, so they need no training."""

from dataclasses import replace

import numpy as np

from asradapt.acoustic.hmm import Hmm
from asradapt.graph.pronunciations import HESITATION
from asradapt.language.word_graph import NO_BACKOFF, WordGraph

_ARPABET = ("AH AH", "AA", "AA AH", "AH M", "AH AH M", "AA M", "AA AH M")
"""Ways to say "uh" and "um". A lone AH is too short, and would swallow the word "a"."""


def hesitation_phones(hmm: Hmm) -> list[list[int]]:
    """The phone ids of each hesitation whose phones `hmm` has."""
    spelt = [phones.split() for phones in _ARPABET]
    return [list(map(hmm.phones.index, own)) for own in spelt if set(own) <= set(hmm.phones)]


def with_hesitation_loops(graph: WordGraph) -> WordGraph:
    """With a `HESITATION` loop on each state that cannot back off to another that has one."""
    states = np.flatnonzero(graph.backoff_targets == NO_BACKOFF)
    places = np.searchsorted(graph.sources, states)
    return replace(
        graph,
        sources=np.insert(graph.sources, places, states),
        targets=np.insert(graph.targets, places, states),
        words=np.insert(graph.words, places, HESITATION),
        scores=np.insert(graph.scores, places, 0),
    )
