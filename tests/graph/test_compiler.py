"""The compiled graph against the definition: every word sequence, spelled out state by state."""

import math
from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
import torch
import toy

from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.graph import compiler
from asradapt.graph.compiler import HclgCompiler
from asradapt.graph.pronunciations import Pronunciations
from asradapt.graph.search_graph import SearchGraph
from asradapt.language.base import Vocabulary
from asradapt.language.word_graph import NO_BACKOFF, WordGraph
from asradapt.lexicon.lexicon import Lexicon, Pronunciation

SCALE = 0.3
WORDS = {
    "a": ["a"],
    "eh": ["a"],
    "ab": ["a b"],
    "abb": ["a b"],
    "either": ["a b c", "c", "b b"],
    "long": ["a b c a"],
    "mute": [],
    "cough": ["NOISE"],
    "hush": ["SIL c"],
}
A, EH, AB, ABB, EITHER, LONG, MUTE, COUGH, HUSH = range(len(WORDS))


def shared_states():
    """Contexts share first states or last ones, and two phones are one context, as after tying."""
    hmm = toy.triphone_hmm()
    choices = torch.randint(2, hmm.sequences.shape, generator=torch.Generator().manual_seed(0))
    sequences = 4 * hmm.state_phones()[hmm.sequences.long()] + torch.tensor([0, 2]) + choices
    classes = hmm.context_classes.clamp(max=2)
    return Hmm(hmm.phones, hmm.fillers, classes, hmm.tying[..., :3, :3], sequences, hmm.exit_probs)


HMMS = {
    "triphones": (toy.triphone_hmm(length=1), 4),
    "tied": (shared_states(), 7),
    "durations": (toy.triphone_hmm(length=1, durations=3), 4),
    "unequal units": (Hmm.context_independent(toy.PHONES, toy.FILLERS, [1, 2, 1, 3, 2]), 4),
}


def loop(words):
    return WordGraph.from_arcs([(0, 0, word, -0.1 * word - 1) for word in words], {0: -0.7})


def trigram():
    arcs = [(0, 2, A, -0.2), (2, 3, AB, -0.3), (3, 1, EITHER, -0.1), (3, 2, A, -9.0)]
    arcs += [(1, 2, A, -1.0), (1, 4, AB, -1.5), (1, 1, EITHER, -2.0), (4, 1, LONG, -0.4)]
    return replace(
        WordGraph.from_arcs(arcs, {0: -3.0, 1: -2.0, 2: -0.5, 3: -2.5, 4: -1.0}),
        backoff_targets=np.int32([1, NO_BACKOFF, 1, 4, 1]),
        backoff_scores=np.float32([-0.6, 0, -0.8, -0.25, 0.1]),
    )


GRAPHS = {
    "loop": loop([A, EH, AB, ABB, EITHER, LONG, MUTE]),
    "filler phones in words": loop([A, COUGH, HUSH]),
    "back-off": trigram(),
    "sentence": WordGraph.from_sentence([A, EITHER, A]),
    "empty sentence": WordGraph.from_sentence([]),
    "grammar with a dead end": WordGraph.from_arcs(
        [(0, 1, A, -1), (0, 2, AB, -2), (0, 3, EH, 0), (1, 0, EITHER, 0), (3, 2, MUTE, 0)],
        {1: -0.5, 2: 0},
    ),
}


def pronunciations(hmm):
    entries = [Pronunciation(w, tuple(way.split())) for w, ways in WORDS.items() for way in ways]
    return Pronunciations.of(Vocabulary(WORDS), Lexicon.from_pronunciations(entries), hmm)


def penalties(table):
    return -0.01 * np.arange(1, len(table.words) + 1, dtype=np.float32)


def keep_best(best, key, score):
    best[key] = max(score, best.get(key, -math.inf))


def sentences(graph, table, state, phones_left):
    """(pronunciations, score) of every way from `state` to the end."""
    if graph.final_scores[state] > -math.inf:
        yield (), float(graph.final_scores[state])
    lower = graph.backoff_targets[state]
    if lower != NO_BACKOFF:
        for rest, score in sentences(graph, table, lower, phones_left):
            yield rest, score + graph.backoff_scores[state]
    fillers = table.num_fillers if lower == NO_BACKOFF else int(state == 0)
    steps = [(filler, state, 0) for filler in range(fillers)]
    for arc in np.flatnonzero(graph.sources == state):
        ways = np.flatnonzero(table.words == graph.words[arc]).tolist()
        steps += [(way, graph.targets[arc], graph.scores[arc]) for way in ways]
    for way, target, step in steps:
        if (left := phones_left - len(table.phones_of(way))) >= 0:
            for rest, score in sentences(graph, table, target, left):
                yield (way, *rest), score + step + penalties(table)[way]


def defined_paths(hmm, table, graph, frames):
    """The best score of each (pronunciations, their first frames, state at every frame)."""
    spoken, paths, exits = {}, {}, hmm.exit_probs.tolist()
    shortest = int((hmm.sequences >= 0).sum(1).min())
    for ways, score in sentences(graph, table, 0, frames // shortest):
        if ways:
            keep_best(spoken, ways, score)
    for ways, language in spoken.items():
        words = [[hmm.phones[phone] for phone in table.phones_of(way)] for way in ways]
        chain = toy.state_chain(hmm, words)
        firsts = [len(toy.state_chain(hmm, words[:count])) for count in range(len(words))]
        for cuts in combinations(range(1, frames), len(chain) - 1):
            bounds, states, score = (0, *cuts, frames), [], language
            for state, (start, end) in zip(chain, pairwise(bounds)):
                chances = (exits[state] + exits[state][-1:] * frames)[: end - start]
                score += SCALE * math.log(math.prod(1 - p for p in chances[:-1]) * chances[-1])
                states += [state] * (end - start)
            keep_best(paths, (ways, tuple(bounds[at] for at in firsts), tuple(states)), score)
    return paths


def compiled_paths(graph, frames):
    arcs, labels, scores = graph.arcs.tolist(), graph.labels.tolist(), graph.scores.tolist()
    reached = {(0, (), (), ()): 0.0}
    for frame in range(frames):
        reached, before = {}, reached
        for (state, ways, starts, states), score in before.items():
            for arc in range(*graph.first_arc[state : state + 2]):
                (target, tied, _), (way, boundary) = arcs[arc], labels[arc]
                assert boundary < 0 or len(ways) == len(starts), "a word ended without its label"
                named, begun = ways + (way,) * (way >= 0), starts + (frame,) * (boundary >= 0)
                keep_best(reached, (target, named, begun, (*states, tied)), score + scores[arc])
    paths = {}
    for (state, *path), score in reached.items():
        if graph.final_scores[state] > -math.inf:
            keep_best(paths, tuple(path), score + float(graph.final_scores[state]))
    return paths


def flatten(network, hmm, table, look_ahead=False):
    exits = hmm.exit_probs.numpy()
    return SearchGraph.from_network(network, exits, SCALE, penalties(table), look_ahead)


def assert_same_paths(found, expected):
    assert expected and found.keys() == expected.keys()
    np.testing.assert_allclose([found[key] for key in expected], [*expected.values()], atol=1e-4)


@pytest.mark.parametrize("words", GRAPHS)
@pytest.mark.parametrize("kind", HMMS)
def test_the_graph_holds_just_the_defined_paths_with_or_without_look_ahead(kind, words):
    hmm, frames = HMMS[kind]
    table = pronunciations(hmm)
    expected = defined_paths(hmm, table, GRAPHS[words], frames)
    for extensible, look_ahead in (False, False), (True, True):
        network = HclgCompiler(hmm, table).compile(GRAPHS[words], extensible=extensible)
        graph = flatten(network, hmm, table, look_ahead)
        assert_same_paths(compiled_paths(graph, frames), expected)
        for first, last in pairwise(graph.first_arc):
            assert (np.diff(graph.scores[first + 1 : last]) <= 0).all()


@pytest.mark.parametrize(("words", "unigram_state"), [(loop([AB]), 0), (trigram(), 1)])
@pytest.mark.parametrize("kind", HMMS)
def test_added_words_are_as_if_compiled_into_the_unigram_state(kind, words, unigram_state):
    hmm, frames = HMMS[kind]
    table, added = pronunciations(hmm), np.array([EH, ABB, MUTE, HUSH])
    hclg = HclgCompiler(hmm, table)
    network = hclg.compile(words, extensible=True)
    network = network.with_words(hclg.compile_extra(added), hclg.num_classes)
    whole = replace(
        words,
        sources=np.append(words.sources, [unigram_state] * len(added)),
        targets=np.append(words.targets, [unigram_state] * len(added)),
        words=np.append(words.words, added),
        scores=np.append(words.scores, 0 * added),
    )
    found = compiled_paths(flatten(network, hmm, table, look_ahead=True), frames)
    assert_same_paths(found, defined_paths(hmm, table, whole, frames))


def test_a_workspace_that_is_too_small_grows_and_is_never_overrun(monkeypatch):
    hmm = toy.triphone_hmm(length=3)
    hclg = HclgCompiler(hmm, pronunciations(hmm))
    words = WordGraph.from_sentence([LONG, EITHER, A, AB] * 10)
    expected, roomy, spaces = hclg.compile(words), compiler._workspace, []

    def cramped(_, trie_size):
        spaces.append(roomy(32 << len(spaces), trie_size))
        return spaces[-1]

    monkeypatch.setattr(compiler, "_workspace", cramped)
    for found, array in zip(hclg.compile(words), expected, strict=True):
        np.testing.assert_array_equal(found, array)
    assert len(spaces) > 3 and all(space.counts[:5].max() < len(space.links) for space in spaces)
    spaces.clear()
    monkeypatch.setattr(compiler, "MAX_LINKS", 100)
    with pytest.raises(AsrAdaptError, match="smaller language model"):
        hclg.compile(words)


def test_a_phone_that_the_model_lacks_is_named():
    with pytest.raises(AsrAdaptError, match="'ax' the phone 'x'"):
        Pronunciations.of(Vocabulary(["ab", "ax"]), toy.lexicon(["ab", "ax"]), toy.triphone_hmm())
