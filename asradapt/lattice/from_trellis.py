"""From a trellis of HMM states to a lattice of words.

A lattice node is a frame and the phone context of the boundary there. Words that meet at one are
acoustically free to follow each other, whichever states of G the search found them in, so the
lattice holds each word once, and some paths that the search never joined up.
"""

import numpy as np
from numpy import ndarray

from asradapt.graph.network import NONE
from asradapt.graph.pronunciations import Pronunciations
from asradapt.graph.ragged import offsets
from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice import paths
from asradapt.lattice.lattice import END, Lattice
from asradapt.lattice.trellis import Trellis
from asradapt.runtime.kernels import kernel

_SAME_START = 5
"""Of a word's starts in one context within this many frames, only the best is kept."""
_LONG_AGO = 200
"""Likewise for starts this many frames back, or steady noise would link all pairs of frames."""
_END_CONTEXT = (1 << 31) - 1
# The columns of a partial word: a path from a boundary to a trellis node.
_START, _CONTEXT, _LABEL, _PREVIOUS, _ARC, _NEXT = range(6)


def word_lattice(
    trellis: Trellis,
    graph: SearchGraph,
    pronunciations: Pronunciations,
    log_likelihoods: ndarray,
    acoustic_scale: float,
    beam: float,
) -> Lattice:
    """`log_likelihoods` are those of the trellis's emitting arcs.

    The language scores stand in for the graph's, and are good for pruning only: rescore them.
    """
    emitting = trellis.num_emitting
    graph_scores, transitions = trellis.graph_scores(graph)
    acoustic = np.zeros(len(graph_scores))
    acoustic[:emitting] = acoustic_scale * log_likelihoods.astype(np.float64)
    scores = acoustic + graph_scores
    forward, backward = paths.node_scores(trellis.sources, trellis.targets, scores)
    labels = np.full((len(scores), 2), (NONE, _END_CONTEXT), np.int32)
    labels[:emitting] = graph.labels[trellis.graph_arcs[:emitting]]
    steps = np.stack([scores, acoustic, acoustic_scale * transitions], axis=1)

    room = 4 * len(scores)
    while True:
        partials, partial_scores = np.empty((room, 6), np.int32), np.empty((room, 2))
        ends, end_scores = np.empty((room, 3), np.int64), np.empty((room, 2))
        count = _follow_words(
            trellis,
            labels,
            steps,
            forward,
            backward - forward[-1] + beam + 1e-3,
            (partials, partial_scores, ends, end_scores),
        )
        if count >= 0:
            break
        room *= 4
    ends, end_scores = ends[:count], end_scores[:count]
    words = partials[ends[:, 0]].astype(np.int64)

    # All words that start at frame 0 follow the same silence, so they share the first node.
    source_keys = np.where(words[:, _START] > 0, words[:, _START] << 32 | words[:, _CONTEXT], 0)
    target_keys = ends[:, 1] << 32 | ends[:, 2]
    order = np.lexsort((-end_scores[:, 1], words[:, _LABEL], target_keys, source_keys))
    identity = np.stack([source_keys, target_keys, words[:, _LABEL]], axis=1)[order]
    order = order[np.append(True, (identity[1:] != identity[:-1]).any(1))]
    keys, nodes = np.unique([source_keys[order], target_keys[order]], return_inverse=True)
    sources, targets = nodes.reshape(2, -1).astype(np.int32)
    times = (keys >> 32).astype(np.int32)
    first_state = offsets(times[targets] - times[sources])
    states = np.empty(first_state[-1], np.int32)
    _trace_states(partials, ends[order, 0], trellis.states(graph), first_state, states)
    spoken = words[order, _LABEL].astype(np.int32)
    return Lattice(
        times=np.append(times, times[-1:]),
        sources=np.append(sources, np.int32(len(keys) - 1)),
        targets=np.append(targets, np.int32(len(keys))),
        words=np.append(pronunciations.words[spoken], np.int32(END)),
        pronunciations=np.append(spoken, np.int32(NONE)),
        acoustic_scores=np.append(end_scores[order, 1], 0),
        language_scores=np.zeros(len(order) + 1),
        histories=np.empty((len(order) + 1, 0), np.int32),
        first_state=first_state,
        states=states,
    )


@kernel
def _follow_words(
    trellis: Trellis,
    labels: ndarray,
    steps: ndarray,
    forward: ndarray,
    slack: ndarray,
    output: tuple[ndarray, ndarray, ndarray, ndarray],
) -> int:
    """Carry partial words along the trellis, and list where they end: (partial, frame, context).

    Scores are pairs: the whole path's, and the word's own acoustic score. Returns the number of
    word ends, or -1 if `output` is too small.
    """
    partials, partial_scores, ends, end_scores = output
    newest = np.full(len(forward), NONE, np.int32)
    num_partials = num_ends = 0
    for arc in range(len(labels)):
        source, target, frame = trellis.sources[arc], trellis.targets[arc], trellis.frames[arc]
        label, context = labels[arc, 0], labels[arc, 1]
        partial = newest[source]
        if context != NONE:
            while partial != NONE:
                if partial_scores[partial, 0] + steps[arc, 0] + slack[target] >= 0:
                    if num_ends == len(ends):
                        return -1
                    ends[num_ends, 0], ends[num_ends, 1], ends[num_ends, 2] = (
                        partial,
                        frame,
                        context,
                    )
                    end_scores[num_ends, 1] = partial_scores[partial, 1] + steps[arc, 2]
                    num_ends += 1
                partial = partials[partial, _NEXT]
            if context == _END_CONTEXT:
                continue
        is_new = context != NONE
        while is_new or partial != NONE:
            start, boundary, decided = frame, context, label
            total, own = forward[source] + steps[arc, 0], steps[arc, 1]
            if not is_new:
                start, boundary = partials[partial, _START], partials[partial, _CONTEXT]
                decided = max(label, partials[partial, _LABEL])
                total = partial_scores[partial, 0] + steps[arc, 0]
                own += partial_scores[partial, 1] + steps[arc, 2]
            if total + slack[target] >= 0:
                rival = newest[target]
                while rival != NONE and not (
                    partials[rival, _LABEL] == decided
                    and partials[rival, _CONTEXT] == boundary
                    and (
                        abs(partials[rival, _START] - start) <= _SAME_START
                        or max(partials[rival, _START], start) < frame - _LONG_AGO
                    )
                ):
                    rival = partials[rival, _NEXT]
                if rival == NONE:
                    if num_partials == len(partials):
                        return -1
                    rival, num_partials = num_partials, num_partials + 1
                    partials[rival, _NEXT], newest[target] = newest[target], rival
                    partial_scores[rival, 0] = -np.inf
                if total > partial_scores[rival, 0]:
                    partials[rival, _START], partials[rival, _CONTEXT] = start, boundary
                    partials[rival, _LABEL], partials[rival, _ARC] = decided, arc
                    partials[rival, _PREVIOUS] = partial
                    partial_scores[rival, 0], partial_scores[rival, 1] = total, own
            if is_new:
                break
            partial = partials[partial, _NEXT]
    return num_ends


@kernel
def _trace_states(
    partials: ndarray, last_partials: ndarray, arc_states: ndarray, first: ndarray, states: ndarray
) -> None:
    for word, partial in enumerate(last_partials):
        for place in range(first[word + 1] - 1, first[word] - 1, -1):
            states[place] = arc_states[partials[partial, _ARC]]
            partial = partials[partial, _PREVIOUS]
