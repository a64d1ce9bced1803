"""A back-off n-gram as the acceptor G."""

import torch
from torch import Tensor

from asradapt.language.base import SENTENCE_END, SENTENCE_START, UNKNOWN
from asradapt.language.ngram import WORD_BITS, BackoffNgram
from asradapt.language.word_graph import NO_BACKOFF, WordGraph

_NO_STATE = -1


def ngram_graph(model: BackoffNgram) -> WordGraph:
    """One state for each history that has successors, and one arc for each n-gram.

    State 0 is the history `<s>` and state 1 the empty history; a unigram model has one state.
    `<s>`, `</s>` and `<unk>` get no arcs. The model must be on the CPU.
    """
    start, end, unknown = model.vocabulary.ids([SENTENCE_START, SENTENCE_END, UNKNOWN])
    spoken = ~torch.isin(torch.arange(len(model.vocabulary)), torch.tensor([start, end, unknown]))
    states = _number_states(model, spoken, start)
    num_states = 1 + max(int(numbers.max()) for numbers in states)
    final_scores, backoff_scores = torch.zeros(num_states), torch.zeros(num_states)
    backoff_targets = torch.full((num_states,), NO_BACKOFF)
    arcs = []
    histories = torch.zeros((1, 0), dtype=torch.int64)
    for length, level in enumerate(model.levels):
        is_state = states[length] != _NO_STATE
        numbers, histories = states[length][is_state], histories[is_state]
        final_scores[numbers] = model(histories, torch.full_like(numbers, end))
        if length:
            backoff_targets[numbers], skipped = _enter(model, states, histories[:, 1:])
            backoff_scores[numbers] = model.levels[length - 1].backoffs[is_state] + skipped
        ngrams = model.ngrams(length + 1)
        sources = states[length][level.keys >> WORD_BITS]
        is_arc = (sources != _NO_STATE) & spoken[ngrams[:, -1]]
        targets, skipped = _enter(model, states, ngrams[is_arc])
        scores = level.log_probs[is_arc] + skipped
        arcs.append((sources[is_arc], targets, ngrams[is_arc, -1], scores))
        histories = ngrams
    sources, targets, words, scores = (torch.cat(column) for column in zip(*arcs, strict=True))
    by_source = sources.numpy().argsort(kind="stable")
    return WordGraph(
        sources=sources.int().numpy()[by_source],
        targets=targets.int().numpy()[by_source],
        words=words.int().numpy()[by_source],
        scores=scores.numpy()[by_source],
        final_scores=final_scores.numpy(),
        backoff_targets=backoff_targets.int().numpy(),
        backoff_scores=backoff_scores.numpy(),
    )


def _number_states(model: BackoffNgram, spoken: Tensor, start: int) -> list[Tensor]:
    """For each length of history from 0, the state of each row of that level, or `_NO_STATE`."""
    states = [torch.tensor([min(1, model.order - 1)])]
    count = 2
    for length, successors in enumerate(model.levels[1:], start=1):
        ngrams = model.ngrams(length)
        is_state = torch.bincount(successors.keys >> WORD_BITS, minlength=len(ngrams)) > 0
        is_state &= spoken[ngrams[:, 1:]].all(1) & spoken[ngrams[:, -1]]
        is_state &= spoken[ngrams[:, 0]] | (ngrams[:, 0] == start)
        states.append((is_state.cumsum(0) + count - 1).masked_fill(~is_state, _NO_STATE))
        count += int(is_state.sum())
    if model.order > 1:
        states[1][start] = 0
    return states


def _enter(model: BackoffNgram, states: list[Tensor], histories: Tensor) -> tuple[Tensor, Tensor]:
    """The state of each history's longest suffix that has one, and the back-offs on the way."""
    targets = torch.full((len(histories),), _NO_STATE)
    scores = torch.zeros(len(histories))
    for length in range(min(histories.shape[1], model.order - 1), 0, -1):
        rows = model.locate(histories[:, -length:])
        listed = (targets == _NO_STATE) & (rows >= 0)
        targets[listed] = states[length][rows[listed]]
        skipped = listed & (targets == _NO_STATE)
        scores[skipped] += model.levels[length - 1].backoffs[rows[skipped]]
    return targets.masked_fill(targets == _NO_STATE, int(states[0])), scores
