"""Aligns a text that may be wrong with one window of speech."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, islice, pairwise

import numpy as np
import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.alignment.alignable import alignable
from asradapt.language.word_graph import WordGraph
from asradapt.lecture.tokens import Token, spoken_words
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.search.decoder import Decoder
from asradapt.search.recognition import Recognition
from asradapt.transcript.edit_distance import aligned_places

_GARBAGE = 35.0
"""Speech that the text lacks fits worse than our own hypothesis does, by so much a second."""
_SKIP_OPENING, _SKIP_EACH = 12.0, 4.0
"""What it costs, in natural logs of the language model, to pass over a run of words."""
_LONGEST_SKIP = 5
_FRAMES_A_LETTER = 2


class _GivenScores(AcousticModel):
    def forward(self, features: Tensor) -> Tensor:
        return features


class WindowAligner:
    """Scores the window once, and then aligns any number of texts with it.

    Silence may also take speech that a text lacks, at a price.

    Args:
        heard: our own recognition of `features`, which shows how well right words can fit.
    """

    def __init__(
        self,
        decoder: Decoder,
        pronouncer: Pronouncer,
        features: Tensor,
        model: AcousticModel,
        heard: Recognition,
    ) -> None:
        self.decoder, self._pronouncer = decoder, pronouncer
        hmm = decoder.model.hmm
        scores = decoder.log_likelihoods(features, model)
        scores = scores - scores.amax(1, keepdim=True)
        states = torch.from_numpy(heard.states).long().to(scores.device)
        usual = float(scores.gather(1, states[:, None]).mean())
        silence = (hmm.state_phones() == hmm.phones.index(hmm.fillers[0])).nonzero()[:, 0]
        garbage = _GARBAGE * decoder.model.front_end.frame_shift / decoder.acoustic_scale
        scores[:, silence] = scores[:, silence].clamp(min=usual - garbage)
        self._scores = scores

    @property
    def num_frames(self) -> int:
        return len(self._scores)

    def learn(self, words: Sequence[str]) -> None:
        """Guess how any new `words` are pronounced."""
        self.decoder = alignable(self.decoder, words, self._pronouncer)[0]

    def place(self, tokens: Sequence[Token]) -> tuple[list[Token], Recognition | None]:
        """The tokens with their frames, and the alignment.

        A token gets no frames if the best path passes over it, or if it cannot be pronounced.
        """
        self.learn(spoken_words(tokens))
        owners, words = [], []
        for at, token in enumerate(tokens):
            sayable = list(filter(self.decoder.can_align, token.spoken))
            owners += [at] * len(sayable)
            words += sayable
        graph = _with_skips(self.decoder.pronunciations.vocabulary.ids(words))
        [found] = self.decoder.align([self._scores], [graph], _GivenScores())
        spans: list[list[tuple[int, int]]] = [[] for _ in tokens]
        if found is not None:
            arcs, lattice = found.word_arcs, found.lattice
            times = list(zip(lattice.starts[arcs].tolist(), lattice.ends[arcs].tolist()))
            for ours, theirs in aligned_places(words, found.words):
                if ours is not None and theirs is not None:
                    spans[owners[ours]].append(times[theirs])
        placed = [
            replace(token, frames=tuple(own))
            if len(own) in (0, len(token.spoken))
            else _spread([token], own[0][0], own[-1][1])[0]
            for token, own in zip(tokens, spans, strict=True)
        ]
        return placed, found

    def with_all_frames(self, tokens: Sequence[Token]) -> list[Token]:
        """Tokens without frames take those between their neighbours, or share a neighbour's."""
        tokens = list(tokens)
        for run in unplaced_runs(tokens):
            first, end = run.start, run.stop
            start = tokens[first - 1].end if first else 0
            stop = tokens[end].start if end < len(tokens) else self.num_frames
            needed = _FRAMES_A_LETTER * sum(len(word) for at in run for word in tokens[at].spoken)
            if stop - start < needed and first:
                first, start = first - 1, tokens[first - 1].start
            elif stop - start < needed and end < len(tokens):
                end, stop = end + 1, tokens[end].end
            tokens[first:end] = _spread(tokens[first:end], start, stop)
        return tokens

    def fits(self, choices: Sequence[tuple[Sequence[str], int, int]]) -> np.ndarray:
        """The score of each choice of words between two frames; -inf where they do not fit."""
        self.learn([word for words, _, _ in choices for word in words])
        usable = [at for at, own in enumerate(choices) if all(map(self.decoder.can_align, own[0]))]
        found = self.decoder.align(
            [self._scores[choices[at][1] : choices[at][2]] for at in usable],
            [self.decoder.word_graph(choices[at][0]) for at in usable],
            _GivenScores(),
        )
        scores = np.full(len(choices), -np.inf)
        for at, own in zip(usable, found, strict=True):
            if own is not None:
                scores[at] = own.lattice.scores[own.path].sum()
        return scores


def _with_skips(words: Sequence[int]) -> WordGraph:
    """A sentence in which runs of words may be left out: short ones, or any at either end."""

    def cost(skipped: int) -> float:
        return -(_SKIP_OPENING + _SKIP_EACH * skipped) if skipped else 0.0

    arcs = []
    for source in range(len(words)):
        nearest: dict[int, int] = {}  # The graph must be deterministic.
        for at in range(source, len(words) if source == 0 else source + _LONGEST_SKIP + 1):
            if at < len(words):
                nearest.setdefault(words[at], at)
        arcs += [(source, at + 1, word, cost(at - source)) for word, at in nearest.items()]
    return WordGraph.from_arcs(arcs, {at: cost(len(words) - at) for at in range(len(words) + 1)})


def unplaced_runs(tokens: Sequence[Token]) -> list[range]:
    runs = (
        list(run)
        for is_placed, run in groupby(range(len(tokens)), lambda at: bool(tokens[at].frames))
        if not is_placed
    )
    return [range(run[0], run[-1] + 1) for run in runs]


def _spread(tokens: Sequence[Token], start: int, end: int) -> list[Token]:
    """The tokens' words share those frames by their lengths."""
    letters = np.cumsum([0, *(len(word) for token in tokens for word in token.spoken)])
    spans = pairwise((start + (end - start) * letters // letters[-1]).tolist())
    return [replace(token, frames=tuple(islice(spans, len(token.spoken)))) for token in tokens]
