"""The best path through a sentence's graph on a CPU, scoring only the states that it reaches.

An engine takes the scores of all states in all frames, of which alignment reads one in twenty.
"""

import numpy as np
from numpy import ndarray

from asradapt.graph.search_graph import SearchGraph
from asradapt.runtime.kernels import summing_kernel

_TOKENS_A_FRAME = 64
_NO_PATH, _NO_ROOM = -1, -2
_LOWEST = -1e30


def best_arcs(
    graph: SearchGraph,
    moments: ndarray,
    parameters: ndarray,
    weights: ndarray,
    codebooks: ndarray,
    beam: float,
) -> ndarray | None:
    """The arc (frames,) that takes each frame; None if no path within `beam` reaches an end.

    The other arguments are shaped as in `gmm_kernel.score`.
    """
    path, room = np.empty(len(moments), np.int64), _TOKENS_A_FRAME * len(moments)
    mixtures = (parameters, weights, codebooks)
    while True:
        tokens = np.empty((room + len(graph.final_scores) + 1, 2), np.int32)
        status = _viterbi(
            graph.first_arc, graph.arcs, graph.final_scores, moments, *mixtures, beam, tokens, path
        )
        if status != _NO_ROOM:
            return None if status == _NO_PATH else path
        room *= 4


@summing_kernel
def _log_likelihood(
    moments: ndarray, parameters: ndarray, weights: ndarray, logs: ndarray
) -> float:
    score = 0.0
    for stream in range(len(moments)):
        x, best = moments[stream], np.float32(_LOWEST)
        for g in range(len(logs)):
            row, log = parameters[stream, g], np.float32(_LOWEST)
            if weights[stream, g] > 0:
                log = np.float32(0)
                for k in range(len(x)):
                    log += x[k] * row[k]
            logs[g], best = log, max(best, log)
        total = 0.0
        for g in range(len(logs)):
            if logs[g] - best > -25:
                total += weights[stream, g] * np.exp(logs[g] - best)
        score += np.log(total) + best
    return score


@summing_kernel
def _viterbi(
    first_arc: ndarray,
    arcs: ndarray,
    final_scores: ndarray,
    moments: ndarray,
    parameters: ndarray,
    weights: ndarray,
    codebooks: ndarray,
    beam: float,
    tokens: ndarray,
    path: ndarray,
) -> int:
    """A row of `tokens` is the token before and the arc from it. A frame's tokens lie together."""
    arc_scores, num_states = arcs.view(np.float32), len(final_scores)
    slots = np.full(num_states, -1, np.int64)
    scores, next_scores = np.zeros(num_states), np.zeros(num_states)
    scored_in, acoustic = np.full(len(codebooks), -1, np.int64), np.empty(len(codebooks))
    logs = np.empty(weights.shape[2], np.float32)
    first, last, best = 0, 1, 0.0
    for frame in range(len(moments)):
        if last + num_states > len(tokens):
            return _NO_ROOM
        count, cutoff, best = last, best - beam, _LOWEST
        for token in range(first, last):
            if scores[token - first] < cutoff:
                continue
            state = arcs[tokens[token, 1], 0] if frame else 0
            for arc in range(first_arc[state], first_arc[state + 1]):
                target, tied = arcs[arc, 0], arcs[arc, 1]
                if scored_in[tied] != frame:
                    scored_in[tied] = frame
                    acoustic[tied] = _log_likelihood(
                        moments[frame], parameters[codebooks[tied]], weights[tied], logs
                    )
                score = scores[token - first] + arc_scores[arc, 2] + acoustic[tied]
                if slots[target] < last:
                    slots[target], next_scores[count - last] = count, _LOWEST
                    tokens[count, 0], tokens[count, 1] = token, arc
                    count += 1
                if score > next_scores[slots[target] - last]:
                    next_scores[slots[target] - last], best = score, max(best, score)
                    tokens[slots[target], 0], tokens[slots[target], 1] = token, arc
        first, last, scores, next_scores = last, count, next_scores, scores
    winner, cutoff, best = -1, best - beam, _LOWEST
    for token in range(first, last):
        score = scores[token - first] + final_scores[arcs[tokens[token, 1], 0]]
        if scores[token - first] >= cutoff and score > best:
            winner, best = token, score
    if winner < 0:
        return _NO_PATH
    for frame in range(len(moments) - 1, -1, -1):
        winner, path[frame] = tokens[winner, 0], tokens[winner, 1]
    return 0
