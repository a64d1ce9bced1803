"""Gives a lattice the scores of a language model or of a word graph."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from numpy import ndarray

from asradapt.errors import AsrAdaptError
from asradapt.graph.pronunciations import FILLER
from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, LanguageModel
from asradapt.language.ngram_tables import LOG_ZERO
from asradapt.language.word_graph import WordGraph
from asradapt.lattice.lattice import END, Lattice
from asradapt.runtime.kernels import kernel

_MAX_ARCS_PER_FRAME = 30
"""Noise gives dense lattices, and each longer history multiplies their arcs."""
_EARLY_WIDENING = 1.25
"""Of the beam, while histories are too short for the scores to be final."""


def rescore(
    lattices: Sequence[Lattice], model: LanguageModel, penalties: ndarray, beam: float
) -> list[Lattice]:
    """Score every word given its whole history, and keep the paths within `beam` of the best.

    Histories grow a word at a time, with pruning in between, and at each step the model is called
    once for all lattices. `penalties` is per pronunciation.
    """
    start, context = model.vocabulary.index[SENTENCE_START], model.order - 1

    def is_short(lattice: Lattice) -> bool:
        return lattice.histories.shape[1] < context

    results, left = list(lattices), list(range(len(lattices)))
    while left:
        batch = [results[at] for at in left]
        batch = [_with_longer_histories(own, start) if is_short(own) else own for own in batch]
        for at, lattice, log_probs in zip(left, batch, _log_probs(batch, model), strict=True):
            scored = replace(lattice, language_scores=log_probs + _penalties(lattice, penalties))
            width = beam * (_EARLY_WIDENING if is_short(lattice) else 1)
            results[at] = scored.pruned(width, _MAX_ARCS_PER_FRAME * (lattice.num_frames + 1))
        left = [at for at in left if is_short(results[at])]
    return results


def constrain(lattice: Lattice, graph: WordGraph, penalties: ndarray, beam: float) -> Lattice:
    """Keep the paths that `graph` (deterministic, without back-off) accepts, with its scores."""
    keys = graph.sources.astype(np.int64) << 32 | graph.words
    order = np.argsort(keys)
    keys = np.append(keys[order], np.iinfo(np.int64).max)
    lattice, states = _split(
        lattice, np.zeros(len(lattice.words), np.int64), keys, graph.targets[order]
    )
    rows = np.searchsorted(keys, states << 32 | lattice.words)
    scores = np.where(lattice.words >= 0, np.append(graph.scores[order], 0)[rows], 0)
    scores = np.where(lattice.words == END, graph.final_scores[states], scores)
    return replace(lattice, language_scores=scores + _penalties(lattice, penalties)).pruned(beam)


def _penalties(lattice: Lattice, penalties: ndarray) -> ndarray:
    return np.where(lattice.words == END, 0.0, penalties[lattice.pronunciations])


def word_events(lattice: Lattice, end: int) -> tuple[ndarray, ndarray, ndarray]:
    """The distinct (history, word) pairs, and which of them each arc is; -1 for a filler."""
    arcs = np.flatnonzero(lattice.words != FILLER)
    words = np.where(lattice.words[arcs] == END, end, lattice.words[arcs]).astype(np.int64)
    keys = _history_ids(lattice.histories[arcs]) << 32 | words
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    events = np.full(len(lattice.words), -1)
    events[arcs] = inverse
    return lattice.histories[arcs[first]].astype(np.int64), words[first], events


def _log_probs(lattices: Sequence[Lattice], model: LanguageModel) -> list[ndarray]:
    """(arcs,) float64 for each lattice, from one call to the model; zero for a filler."""
    end = model.vocabulary.index[SENTENCE_END]
    histories, words, events = zip(*(word_events(lattice, end) for lattice in lattices))
    width = max(model.order - 1, *(own.shape[1] for own in histories))
    padded = [
        np.pad(own, ((0, 0), (width - own.shape[1], 0)), constant_values=NO_WORD)
        for own in histories
    ]
    joined = [torch.from_numpy(np.concatenate(parts)).to(model.device) for parts in (padded, words)]
    with torch.no_grad():
        log_probs = model(*joined).cpu().numpy().astype(np.float64)
    if log_probs.shape != joined[1].shape or not (log_probs < np.inf).all():
        raise AsrAdaptError(f"{type(model).__name__} must return a log-probability for each word")
    # Some path must remain, even if the model rules out all of them.
    pieces = np.split(np.maximum(log_probs, LOG_ZERO), np.cumsum([len(own) for own in words])[:-1])
    return [np.append(piece, 0)[own] for piece, own in zip(pieces, events, strict=True)]


def _history_ids(histories: ndarray) -> ndarray:
    """Equal rows get equal numbers, below 2^31."""
    ids = np.zeros(len(histories), np.int64)
    for place, column in enumerate(histories.T):
        ids = ids << 32 | (column + 1)
        if place > 0:
            ids = np.unique(ids, return_inverse=True)[1]
    return ids


def _with_longer_histories(lattice: Lattice, start: int) -> Lattice:
    # After a word arc, the longer history is that arc's own history and word.
    rows = np.column_stack([lattice.histories, np.maximum(lattice.words, NO_WORD)])
    opening = np.append(np.full(rows.shape[1] - 1, NO_WORD), start)
    rows = np.vstack([opening, rows]).astype(np.int32)
    _, first, ids = np.unique(_history_ids(rows), return_index=True, return_inverse=True)
    no_graph = np.empty(0, np.int64), np.empty(0, np.int32)
    lattice, states = _split(lattice, first[ids[1:]], *no_graph)
    return replace(lattice, histories=rows[states])


def _split(
    lattice: Lattice, after: ndarray, keys: ndarray, successors: ndarray
) -> tuple[Lattice, ndarray]:
    """Copy each node for every state that it can be reached in; also returns each arc's state."""
    first_arc = np.searchsorted(lattice.sources, np.arange(len(lattice.times) + 1))
    room = 4 * len(lattice.words) + 16
    while True:
        nodes, arcs = np.empty((room, 4), np.int32), np.empty((room, 3), np.int32)
        num_nodes, num_arcs = _compose(
            first_arc, lattice.targets, lattice.words, after, keys, successors, nodes, arcs
        )
        if num_arcs >= 0:
            break
        room *= 4
    nodes, arcs = nodes[:num_nodes], arcs[:num_arcs]
    times = np.empty(num_nodes, np.int32)
    times[nodes[:, _NUMBER]] = lattice.times[nodes[:, _NODE]]
    sources, targets = nodes[arcs[:, 0], _NUMBER], nodes[arcs[:, 1], _NUMBER]
    split = replace(lattice.take(arcs[:, 2]), times=times, sources=sources, targets=targets)
    return split, nodes[arcs[:, 0], _STATE].astype(np.int64)


_NODE, _STATE, _NEXT, _NUMBER = range(4)


@kernel
def _compose(
    first_arc: ndarray,
    targets: ndarray,
    words: ndarray,
    after: ndarray,
    keys: ndarray,
    successors: ndarray,
    nodes: ndarray,
    arcs: ndarray,
) -> tuple[int, int]:
    """A word arc leads to state `after[arc]` or, given `keys`, where a word graph's arc leads."""
    newest = np.full(len(first_arc) - 1, -1, np.int32)
    newest[0], num_nodes, num_arcs, numbered = 0, 1, 0, 0
    nodes[0, _NODE], nodes[0, _STATE], nodes[0, _NEXT] = 0, 0, -1
    for node in range(len(newest)):
        source = newest[node]
        while source >= 0:
            nodes[source, _NUMBER], numbered = numbered, numbered + 1
            for arc in range(first_arc[node], first_arc[node + 1]):
                state = np.int64(nodes[source, _STATE]) if words[arc] == FILLER else after[arc]
                if words[arc] == END:
                    state = 0
                elif words[arc] != FILLER and len(keys):
                    key = np.int64(nodes[source, _STATE]) << 32 | words[arc]
                    low, high = 0, len(keys) - 1
                    while low < high:
                        middle = (low + high) // 2
                        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
                    if keys[low] != key:
                        continue
                    state = successors[low]
                if num_arcs + 1 >= len(arcs):
                    return -1, -1
                target = newest[targets[arc]]
                while target >= 0 and nodes[target, _STATE] != state:
                    target = nodes[target, _NEXT]
                if target < 0:
                    target, num_nodes = num_nodes, num_nodes + 1
                    nodes[target, _NODE], nodes[target, _STATE] = targets[arc], state
                    nodes[target, _NEXT], newest[targets[arc]] = newest[targets[arc]], target
                arcs[num_arcs, 0], arcs[num_arcs, 1], arcs[num_arcs, 2] = source, target, arc
                num_arcs += 1
            source = nodes[source, _NEXT]
    return num_nodes, num_arcs
