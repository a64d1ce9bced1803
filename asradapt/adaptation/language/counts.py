"""The statistics of language adaptation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, LanguageModel
from asradapt.runtime.cache import Arrays

_ID_BITS = 21  # Three ids make one key, which allows two million words.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class WordCounts:
    """Weighted events "this word after these two", which add and subtract. `WordCounts()` is empty.

    Attributes:
        histories: (N, 2) int64 ids, padded on the left with `NO_WORD`.
        words: (N,) int64 ids; `</s>` is among them. Rows may repeat.
        weights: (N,) floats, none negative.
    """

    histories: Tensor = field(default_factory=lambda: torch.zeros((0, 2), dtype=torch.int64))
    words: Tensor = field(default_factory=lambda: torch.zeros(0, dtype=torch.int64))
    weights: Tensor = field(default_factory=lambda: torch.zeros(0, dtype=torch.float64))

    @classmethod
    def from_sentences(
        cls,
        model: LanguageModel,
        sentences: Iterable[Sequence[str]],
        weights: Iterable[Sequence[float] | float] | None = None,
    ) -> "WordCounts":
        """Count the words that the model knows, on its device.

        Args:
            weights: for each sentence, one weight or one for each word, such as its confidence.
                The end of a sentence weighs as much as its last word.
        """
        vocabulary, sentences = model.vocabulary, list(sentences)
        start, end = vocabulary.ids([SENTENCE_START, SENTENCE_END])
        stream, amounts = [NO_WORD] * 3, [0.0]
        weights = [1.0] * len(sentences) if weights is None else weights
        for sentence, weight in zip(sentences, weights, strict=True):
            if sentence:
                each = np.broadcast_to(np.asarray(weight, float), len(sentence)).tolist()
                stream += [NO_WORD, start, *vocabulary.ids(sentence), end]
                amounts += [0.0, 0.0, *each, each[-1]]
        ngrams = torch.tensor(stream).unfold(0, 3, 1)
        counts = torch.tensor(amounts, dtype=torch.float64)
        kept = (ngrams[:, 2] != NO_WORD) & (counts > 0)
        return cls(ngrams[kept, :2], ngrams[kept, 2], counts[kept]).to(model.device)

    def __len__(self) -> int:
        return len(self.words)

    def __add__(self, other: "WordCounts") -> "WordCounts":
        return self._merged(other, other.weights)

    def __sub__(self, other: "WordCounts") -> "WordCounts":
        return self._merged(other, -other.weights)

    @property
    def ngrams(self) -> Tensor:
        """(N, 3): each history and then its word."""
        return torch.cat([self.histories, self.words[:, None]], dim=1)

    def unigrams(self, num_words: int) -> Tensor:
        """The summed weight (num_words,) of each word."""
        return self.weights.new_zeros(num_words).index_add(0, self.words, self.weights)

    def heaviest(self, limit: int) -> "WordCounts":
        """At most `limit` rows, without the long tail of tiny counts that lattices give."""
        if len(self) <= limit:
            return self
        weights, rows = self.weights.topk(limit, sorted=False)
        return WordCounts(self.histories[rows], self.words[rows], weights)

    def to(self, device: torch.device | str) -> "WordCounts":
        return WordCounts(*(tensor.to(device) for tensor in vars(self).values()))

    def to_arrays(self) -> Arrays:
        return {name: tensor.detach().cpu().numpy() for name, tensor in vars(self).items()}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "WordCounts":
        return cls(*(torch.from_numpy(arrays[name]) for name in ("histories", "words", "weights")))

    def _merged(self, other: "WordCounts", other_weights: Tensor) -> "WordCounts":
        """Equal rows become one, and those that cancel go."""
        device = (self if len(self) else other).words.device
        ids = torch.cat([self.ngrams.to(device), other.ngrams.to(device)]) - NO_WORD
        weights = torch.cat([part.to(device).double() for part in (self.weights, other_weights)])
        shifts = _ID_BITS * torch.arange(2, -1, -1, device=device)
        keys, rows = (ids << shifts).sum(1).unique(return_inverse=True)
        sums = weights.new_zeros(len(keys)).index_add(0, rows, weights)
        kept = sums > _ROUNDING
        ngrams = (keys[kept, None] >> shifts & (1 << _ID_BITS) - 1) + NO_WORD
        return WordCounts(ngrams[:, :2], ngrams[:, 2], sums[kept])
