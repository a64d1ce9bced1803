"""Small seeded texts and models, and oracles that the language tests share."""

import random
from itertools import accumulate

import torch

from asradapt.language.base import NO_WORD
from asradapt.lexicon.lexicon import Lexicon, Pronunciation

GROUPS = [
    ["the", "a", "this"],
    ["cat", "dog", "bird", "horse", "mole", "crab"],
    ["sees", "likes", "follows", "hears"],
]


def sample_text(seed, count=200):
    """Determiner, noun, verb, determiner, noun...; word frequencies depend on the seed."""
    rng = random.Random(seed)
    weights = [[0.05 + rng.random() ** 3 for _ in group] for group in GROUPS]
    return [
        [rng.choices(GROUPS[i % 3], weights[i % 3])[0] for i in range(rng.choice([2, 3, 5, 8]))]
        for _ in range(count)
    ]


def zipf_text(seed, count, words=400):
    rng = random.Random(seed)
    totals = list(accumulate(1 / rank**1.3 for rank in range(1, words + 1)))
    text = []
    for _ in range(count):
        ranks = rng.choices(range(words), cum_weights=totals, k=rng.randint(1, 12))
        text.append([f"w{rank + before % 3}" for before, rank in zip([0, *ranks], ranks)])
    return text


def spelling_lexicon(words):
    """Each letter is its own phone."""
    return Lexicon.from_pronunciations(Pronunciation(word, tuple(word.upper())) for word in words)


def distributions(model, length, count=60):
    """p(. | h) (count, words) for seeded histories, some of them padded."""
    size = len(model.vocabulary)
    generator = torch.Generator().manual_seed(length)
    histories = torch.randint(size, (count, length), generator=generator)
    padding = torch.randint(-length, length + 1, (count, 1), generator=generator)
    histories[torch.arange(length) < padding] = NO_WORD
    log_probs = model(histories.repeat_interleave(size, 0), torch.arange(size).repeat(count))
    return log_probs.reshape(count, size).double().exp()


def assert_sums_to_one(model):
    for length in range(model.order + 1):
        assert (distributions(model, length).sum(1) - 1).abs().max() < 1e-4


def walk(graph, words):
    """A sentence's score in a deterministic graph, backing off only where there is no arc."""
    state, score = 0, 0.0
    for word in words:
        while not len(arcs := ((graph.sources == state) & (graph.words == word)).nonzero()[0]):
            state, score = graph.backoff_targets[state], score + graph.backoff_scores[state]
            if state < 0:
                return -float("inf")
        (arc,) = arcs
        state, score = graph.targets[arc], score + graph.scores[arc]
    return float(score + graph.final_scores[state])


def mutations(text, seed, count, pieces):
    rng = random.Random(seed)
    for _ in range(count):
        changed = text
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(changed) + 1)
            changed = changed[:at] + rng.choice(["", *pieces]) + changed[at + rng.randint(0, 6) :]
        yield changed
