"""The epsilon-free graph that both engines search, made from a `Network`."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from asradapt.errors import AsrAdaptError
from asradapt.graph.network import END, JUNCTION, KIND, LABEL, LIST, NODE, NONE, TARGET, Network
from asradapt.runtime.kernels import bare_kernel, kernel

MAX_ARCS = 1 << 29

_SMALLEST_PROBABILITY = 1e-6
_STACK_SIZE = 256
_SWEEPS = 2
_FIRST_GUESS = -3.7
"""The log-probability of one next phone among about forty."""


@dataclass(frozen=True, eq=False)
class SearchGraph:
    """Every arc consumes a frame. State 0 is the start.

    A state's first arc stays in the same HMM state; the others follow by falling score, so that a
    search can stop at the first that is out of its beam.

    Attributes:
        first_arc: (states + 1,) int32.
        arcs: (arcs, 3) int32: target, tied state, and the bits of the float32 score.
        labels: (arcs, 2) int32: the pronunciation that the arc decides, once in each word, and on
            a word's first arc the context of the boundary that it crosses; otherwise `NONE`.
        transitions: (states, 2) float32: the HMM's log-probabilities of staying and of leaving.
        final_scores: (states,) float32.
    """

    first_arc: ndarray
    arcs: ndarray
    labels: ndarray
    transitions: ndarray
    final_scores: ndarray

    @property
    def scores(self) -> ndarray:
        """(arcs,) float32, a view of the last column of `arcs`."""
        return self.arcs.view(np.float32)[:, 2]

    @classmethod
    def from_network(
        cls,
        network: Network,
        exit_probs: ndarray,
        transition_scale: float,
        pronunciation_scores: ndarray,
        look_ahead: bool = False,
    ) -> "SearchGraph":
        """Remove epsilons, and add the scores of transitions and of each pronunciation.

        With `look_ahead`, scores are pushed towards the start, so that a word pays for its
        improbability before it is decided. That changes no whole path's score.
        """
        exits = exit_probs.clip(_SMALLEST_PROBABILITY, 1 - _SMALLEST_PROBABILITY)
        by_state = np.log(np.stack([1 - exits, exits], axis=-1))[network.nodes[:, 0]]
        transitions = np.concatenate([np.zeros((1, 2), np.float32), by_state.reshape(-1, 2)])
        labels = network.links[:, LABEL]
        scores = network.scores + np.where(labels >= 0, pronunciation_scores[labels], 0)
        network = network._replace(scores=scores.astype(np.float32))
        potentials = np.zeros(len(network.first_link) - 1, np.float32)
        if look_ahead:
            _look_ahead(network, potentials)
        durations = exit_probs.shape[1]
        first_arc = np.zeros(len(transitions) + 1, np.int64)
        final_scores = np.full(len(transitions), -np.inf, np.float32)
        scaled = transitions * np.float32(transition_scale)
        arguments = (network, potentials, scaled, durations, first_arc, final_scores)
        _expand(*arguments, np.empty((0, 3), np.int32), np.empty((0, 2), np.int32))
        if first_arc[-1] > MAX_ARCS:
            raise AsrAdaptError(
                f"the search graph would have {first_arc[-1]:,} arcs, and the limit is "
                f"{MAX_ARCS:,}; use a smaller language model or grammar"
            )
        arcs, labels = (np.empty((first_arc[-1], width), np.int32) for width in (3, 2))
        _expand(*arguments, arcs, labels)
        return cls(first_arc.astype(np.int32), arcs, labels, transitions, final_scores)


@kernel
def _look_ahead(network: Network, potentials: ndarray) -> None:
    """The log-sum of the scores ahead of each list; each sweep sees one word further."""
    links, junctions = network.links, network.junctions
    ahead = np.full(len(junctions), _FIRST_GUESS, np.float32)
    values = np.empty(len(links), np.float32)
    for _sweep in range(_SWEEPS):
        for index in range(len(potentials)):
            first, last = network.first_link[index], network.first_link[index + 1]
            best = np.float32(-1e4)
            for link in range(first, last):
                kind, target = links[link, KIND], links[link, TARGET]
                values[link] = network.scores[link]
                if kind == NODE:
                    values[link] += potentials[network.nodes[target, 1]]
                elif kind == LIST:
                    values[link] += potentials[target]
                elif kind == JUNCTION:
                    values[link] += ahead[target]
                best = max(best, values[link])
            if last > first + 1:
                total = np.float32(0)
                for link in range(first, last):
                    total += np.exp(values[link] - best)
                best += np.log(max(total, np.float32(1)))
            potentials[index] = best
        for index in range(len(junctions)):
            junction, backoff, best = index, np.float32(0), np.float32(-1e4)
            while junction != NONE:
                best = max(best, backoff + potentials[junctions[junction, 0]])
                backoff += network.backoff_scores[junction]
                junction = junctions[junction, 1]
            ahead[index] = best


@kernel
def _expand(
    network: Network,
    potentials: ndarray,
    transitions: ndarray,
    durations: int,
    first_arc: ndarray,
    final_scores: ndarray,
    arcs: ndarray,
    labels: ndarray,
) -> None:
    """Follow each state's epsilon links. With empty `arcs`, only count."""
    links, nodes, junctions = network.links, network.nodes, network.junctions
    scores = arcs.view(np.float32)
    # A row is a list being read: next link, end, label, boundary, junction to back off to.
    stack = np.empty((_STACK_SIZE, 5), np.int64)
    stack_scores = np.empty((_STACK_SIZE, 2), np.float32)
    count = 0
    for state in range(len(final_scores)):
        node, elapsed = (state - 1) // durations, (state - 1) % durations
        entered, score = len(potentials) - 1, np.float32(0)
        if state > 0:
            entered = nodes[node, 1]
            score = transitions[state, 1] - potentials[entered]
            if len(arcs):
                arcs[count, 0], arcs[count, 1] = state + (elapsed + 1 < durations), nodes[node, 0]
                scores[count, 2] = transitions[state, 0]
                labels[count, 0] = labels[count, 1] = NONE
            count += 1
        leaving = count
        depth, label, boundary, junction = -1, NONE, NONE, NONE
        while True:
            if junction != NONE:
                entered, boundary = junctions[junction, 0], junctions[junction, 2]
            if entered != NONE:
                depth += 1
                stack[depth, 0] = network.first_link[entered]
                stack[depth, 1] = network.first_link[entered + 1]
                stack[depth, 2], stack[depth, 3], stack[depth, 4] = label, boundary, NONE
                stack_scores[depth, 0] = score
                if junction != NONE:
                    stack[depth, 4] = junctions[junction, 1]
                    stack_scores[depth, 1] = score + network.backoff_scores[junction]
            entered = junction = NONE
            if depth < 0:
                break
            link, label, boundary = stack[depth, 0], stack[depth, 2], stack[depth, 3]
            if link == stack[depth, 1]:
                junction, score = stack[depth, 4], stack_scores[depth, 1]
                depth -= 1
                continue
            stack[depth, 0] += 1
            kind, target = links[link, KIND], links[link, TARGET]
            label = max(label, links[link, LABEL])
            score = stack_scores[depth, 0] + network.scores[link]
            if kind == LIST:
                entered = target
            elif kind == JUNCTION:
                junction = target
            elif kind == END:
                final_scores[state] = max(final_scores[state], score)
            else:
                if len(arcs):
                    arcs[count, 0], arcs[count, 1] = 1 + target * durations, nodes[target, 0]
                    scores[count, 2] = score + potentials[nodes[target, 1]]
                    labels[count, 0], labels[count, 1] = label, boundary
                count += 1
        first_arc[state + 1] = count
        if len(arcs) and count > leaving + 1:
            _sort_arcs(arcs, scores, labels, leaving, count)


@bare_kernel
def _sort_arcs(arcs: ndarray, scores: ndarray, labels: ndarray, first: int, last: int) -> None:
    """Shell sort, best first: most states have a handful of arcs, and it allocates nothing."""
    gap = (last - first) // 4 + 1
    while gap > 0:
        for arc in range(first + gap, last):
            held = arcs[arc, 0], arcs[arc, 1], scores[arc, 2], labels[arc, 0], labels[arc, 1]
            to = arc
            while to - gap >= first and scores[to - gap, 2] < held[2]:
                for column in range(3):
                    arcs[to, column] = arcs[to - gap, column]
                labels[to, 0], labels[to, 1] = labels[to - gap, 0], labels[to - gap, 1]
                to -= gap
            arcs[to, 0], arcs[to, 1], scores[to, 2], labels[to, 0], labels[to, 1] = held
        gap = 0 if gap == 1 else gap // 3 + (gap < 3)
