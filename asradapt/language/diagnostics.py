"""How well a language model fits a text."""

import math
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import torch

from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel

_SENTENCES_PER_BATCH = 10_000


class Perplexity(NamedTuple):
    """`value` is over the known words and the ends of sentences."""

    value: float
    sentences: int
    words: int
    unknown_words: int


@torch.no_grad()
def perplexity(model: LanguageModel, sentences: Iterable[Sequence[str]]) -> Perplexity:
    remaining = iter(sentences)
    log_prob, num_sentences, num_words, num_events = 0.0, 0, 0, 0
    while batch := list(islice(remaining, _SENTENCES_PER_BATCH)):
        histories, words = model.events(batch)
        log_prob += float(model(histories.to(model.device), words.to(model.device)).double().sum())
        num_sentences += len(batch)
        num_words += sum(map(len, batch))
        num_events += len(words)
    if not num_events:
        raise AsrAdaptError("there is no text to measure perplexity on")
    unknown = num_words + num_sentences - num_events
    return Perplexity(math.exp(min(-log_prob / num_events, 700)), num_sentences, num_words, unknown)
