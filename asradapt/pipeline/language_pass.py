"""Adapts the language model to one talk, leaving each fold out in turn."""

import numpy as np
import torch

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.language.counts import WordCounts
from asradapt.language.base import NO_WORD, SENTENCE_END, LanguageModel
from asradapt.lattice.rescoring import word_events
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.workers import Workers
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


def segment_counts(segment: Segment, adaptation: Adaptation) -> WordCounts:
    if adaptation.supervised:
        known = [segment.known_words] if segment.known_words else []
        return WordCounts.from_sentences(segment.talk.decoder.language_model, known)
    return word_counts(segment.recognition, adaptation.word_counts)


def joined_counts(parts: list[WordCounts], device: torch.device) -> WordCounts:
    columns = zip(*((part.histories, part.words, part.weights) for part in parts))
    return WordCounts(*(torch.cat(column).to(device) for column in columns))


def adapt_talk(
    talk: Talk, adaptation: Adaptation, workers: Workers
) -> tuple[LanguageModel, dict[int, LanguageModel]]:
    """The model adapted on the whole talk, and for each fold, on all the others."""
    base, update = talk.decoder.language_model, adaptation.language
    segments = [segment for segment in talk.segments if segment.is_recognised]

    def count(segment: Segment) -> WordCounts:
        with talk.decoder.timer("language"):
            return segment_counts(segment, adaptation)

    def without(fold: int | None) -> LanguageModel:
        parts = [part for part, segment in zip(counts, segments) if segment.fold != fold]
        if update is None or not parts:
            return base
        with talk.decoder.timer("language"):
            return update(base, joined_counts(parts, talk.decoder.model.device))

    counts = list(workers.map(count, segments))
    folds = sorted({segment.fold for segment in talk.segments})
    whole, *models = workers.map(without, [None, *(folds if adaptation.folds > 1 else [])])
    return whole, dict(zip(folds, models or [whole]))
