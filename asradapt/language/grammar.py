"""Grammars as deterministic acceptors.

Determinisation is done here, not by OpenFst, because it must give up on a grammar that is too large
or whose weights keep it from ending, and OpenFst cannot be interrupted.
"""

import heapq
import logging
import math
from collections import defaultdict
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.language.base import SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from asradapt.language.jsgf import Choice, Expansion, Grammar, Reference, Series, parse_jsgf
from asradapt.language.word_graph import WordGraph

logger = logging.getLogger(__name__)

MAX_STEPS = 2_000_000
_MAX_DEPTH = 1000
_START, _FINAL = 0, 1
_EPSILON = ""
_GO_ON = math.log(0.5)

_Arcs = dict[int, list[tuple[int, str, float]]]  # source -> (target, word, score)
_Subset = tuple[tuple[int, float], ...]  # states, each with the score that is still owed to it


class _TooLargeError(Exception):
    pass


def read_jsgf(
    path: Path, max_depth: int = 5, keep_case: bool = False
) -> tuple[Vocabulary, WordGraph]:
    """The sentences of a grammar's public rules, each with the score of its best derivation.

    Args:
        max_depth: how many times a rule may be open at once. A rule that refers to itself as its
            last item is a loop, and has no limit.
        keep_case: otherwise words become lower case.
    """
    if not 1 <= max_depth <= _MAX_DEPTH:
        raise AsrAdaptError(f"a grammar's depth must be from 1 to {_MAX_DEPTH}, not {max_depth}")
    try:
        arcs = _trimmed(_expand(parse_jsgf(path, keep_case), max_depth))
        words = sorted({word for leaving in arcs.values() for _, word, _ in leaving} - {_EPSILON})
        if not words:
            raise AsrAdaptError(f"{path}: accepts no words with recursion to depth {max_depth}")
        vocabulary = Vocabulary([SENTENCE_START, SENTENCE_END, *words])
        try:
            budget = min(MAX_STEPS, 100_000 + 500 * sum(map(len, arcs.values())))
            return vocabulary, _determinise(arcs, vocabulary, budget, exact=True)
        except _TooLargeError:
            graph = _determinise(arcs, vocabulary, MAX_STEPS, exact=False)
            logger.warning("%s is so ambiguous that its weights are only approximated", path)
            return vocabulary, graph
    except _TooLargeError:
        raise AsrAdaptError(
            f"{path}: takes more than {MAX_STEPS:,} steps to expand; "
            f"simplify it, or lower the depth of recursion from {max_depth}"
        ) from None


def word_loop(vocabulary: Vocabulary) -> WordGraph:
    """Any sequence of words; each word, and the end, is equally likely at every point."""
    marks = vocabulary.ids([SENTENCE_START, SENTENCE_END, UNKNOWN])
    words = [word for word in range(len(vocabulary)) if word not in marks]
    score = -math.log(len(words) + 1)
    return WordGraph.from_arcs([(0, 0, word, score) for word in words], {0: score})


def _expand(grammar: Grammar, max_depth: int) -> _Arcs:
    """An acceptor with epsilon arcs. No part adds an arc into its source or out of its target."""
    arcs: _Arcs = defaultdict(list)
    num_states, steps = 2, 0
    # The last item holds, for each open rule, its depth and its innermost first and last states.
    pending: list[tuple[Expansion, int, int, float, dict[str, tuple[int, int, int]]]]
    pending = [(grammar.start, _START, _FINAL, 0.0, {})]
    while pending:
        part, source, target, score, opened = pending.pop()
        if (steps := steps + 1) + len(pending) > MAX_STEPS:
            raise _TooLargeError
        if isinstance(part, str):
            arcs[source].append((target, part, score))
        elif isinstance(part, Series):
            items = part.items or (_EPSILON,)
            states = [source, *range(num_states, num_states + len(items) - 1), target]
            num_states += len(items) - 1
            for item, first, last in zip(items, states, states[1:]):
                pending.append((item, first, last, score if first == source else 0.0, opened))
        elif isinstance(part, Choice):
            pending += [(item, source, target, score + own, opened) for item, own in part.options]
        elif isinstance(part, Reference):
            depth, first, last = opened.get(part.name, (0, source, -1))
            if last == target:
                arcs[source].append((first, _EPSILON, score))
            elif depth < max_depth:
                arcs[source].append((num_states, _EPSILON, score))
                inner = {**opened, part.name: (depth + 1, num_states, target)}
                pending.append((grammar.rules[part.name], num_states, target, 0.0, inner))
                num_states += 1
                steps += len(inner) // 16
        else:
            first, last = num_states, num_states + 1
            num_states += 2
            arcs[source].append((first, _EPSILON, score))
            arcs[last] += [(first, _EPSILON, _GO_ON), (target, _EPSILON, _GO_ON)]
            pending.append((part.item, first, last, 0.0, opened))
    return arcs


def _trimmed(arcs: _Arcs) -> _Arcs:
    """Only the arcs that lie on a path from start to end."""
    forward = {source: [arc[0] for arc in leaving] for source, leaving in arcs.items()}
    backward = defaultdict(list)
    for source, targets in forward.items():
        for target in targets:
            backward[target].append(source)
    useful = _reachable(forward, _START) & _reachable(backward, _FINAL)
    return {state: [arc for arc in arcs.get(state, []) if arc[0] in useful] for state in useful}


def _reachable(successors: dict[int, list[int]], start: int) -> set[int]:
    found, pending = {start}, [start]
    while pending:
        new = set(successors.get(pending.pop(), [])) - found
        found |= new
        pending += new
    return found


def _determinise(arcs: _Arcs, vocabulary: Vocabulary, budget: int, exact: bool) -> WordGraph:
    """Weighted subset construction. Unless `exact`, owed scores are forgiven, so it always ends."""
    subsets: list[_Subset] = [((_START, 0.0),)]
    numbers = {subsets[0]: 0}
    result, finals = [], {}
    for number, subset in enumerate(subsets):
        successors: dict[str, dict[int, float]] = defaultdict(dict)
        for state, owed in _closure(arcs, subset).items():
            if (budget := budget - 1 - len(arcs[state])) < 0:
                raise _TooLargeError
            if state == _FINAL:
                finals[number] = owed
            for target, word, score in arcs[state]:
                if word != _EPSILON:
                    reached = successors[word]
                    reached[target] = max(owed + score, reached.get(target, -math.inf))
        for word, reached in sorted(successors.items()):
            best = max(reached.values())
            following = tuple(
                (state, round(score - best, 6) if exact else 0.0)
                for state, score in sorted(reached.items())
            )
            if following not in numbers:
                numbers[following] = len(subsets)
                subsets.append(following)
            result.append((number, numbers[following], vocabulary.index[word], best))
    return WordGraph.from_arcs(result, finals)


def _closure(arcs: _Arcs, subset: _Subset) -> dict[int, float]:
    """The best score of each state that epsilon arcs lead to."""
    scores: dict[int, float] = {}
    queue = sorted((-score, state) for state, score in subset)
    while queue:
        cost, state = heapq.heappop(queue)
        if state not in scores:
            scores[state] = -cost
            for target, word, score in arcs[state]:
                if word == _EPSILON:
                    heapq.heappush(queue, (cost - score, target))
    return scores
