"""The back-off n-gram as sorted tensors."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.language.base import LanguageModel, Vocabulary
from asradapt.runtime.cache import Arrays, pack_strings, unpack_strings

WORD_BITS = 32
WORD_MASK = (1 << WORD_BITS) - 1
MAX_ORDER = 12


def check_order(order: int) -> None:
    if not 1 <= order <= MAX_ORDER:
        raise AsrAdaptError(f"an n-gram's order must be from 1 to {MAX_ORDER}, not {order}")


class NgramLevel(torch.nn.Module):
    """All n-grams of one length.

    Attributes:
        keys: (N,) int64, ascending: `context << WORD_BITS | word`, where `context` is the row of
            the n-gram's first n - 1 words in the level below. Unigrams have context 0, and there
            is one for every word, so a word's id is its row.
        log_probs: (N,) float32, natural logarithms, finite.
        backoffs: (N,) float32, natural logarithms; zeros at the top level.
    """

    keys: Tensor
    log_probs: Tensor
    backoffs: Tensor

    def __init__(self, keys: Tensor, log_probs: Tensor, backoffs: Tensor) -> None:
        super().__init__()
        self.register_buffer("keys", keys)
        self.register_buffer("log_probs", log_probs)
        self.register_buffer("backoffs", backoffs)

    def __len__(self) -> int:
        return len(self.keys)

    def find(self, contexts: Tensor, words: Tensor) -> Tensor:
        """The row of each n-gram, or -1 where it is absent or either argument is negative."""
        wanted = contexts * (1 << WORD_BITS) | words
        rows = torch.searchsorted(self.keys, wanted).clamp(max=len(self) - 1)
        return rows.masked_fill(self.keys[rows] != wanted, -1)


class BackoffNgram(LanguageModel):
    """p(w | h) is the listed probability of `h w`, or else backoff(h) p(w | h shortened by one).

    No level is empty, and the first n - 1 words of every n-gram are listed in the level below.
    """

    def __init__(self, vocabulary: Vocabulary, levels: Sequence[NgramLevel]) -> None:
        super().__init__(vocabulary, len(levels))
        self._levels = torch.nn.ModuleList(levels)

    @property
    def levels(self) -> list[NgramLevel]:
        """Unigrams first."""
        return [level for level in self._levels if isinstance(level, NgramLevel)]

    def forward(self, histories: Tensor, words: Tensor) -> Tensor:
        levels = self.levels
        log_probs = levels[0].log_probs[words]
        for length in range(1, min(self.order - 1, histories.shape[1]) + 1):
            contexts = self.locate(histories[:, -length:])
            rows = levels[length].find(contexts, words)
            backoffs = levels[length - 1].backoffs[contexts].masked_fill(contexts < 0, 0.0)
            log_probs = torch.where(rows >= 0, levels[length].log_probs[rows], log_probs + backoffs)
        return log_probs

    def locate(self, ngrams: Tensor) -> Tensor:
        """The row of each of `ngrams` (N, n) in level n, or -1. Unknown ids are absent."""
        rows = ngrams[:, 0].masked_fill(ngrams[:, 0] >= len(self.vocabulary), -1)
        for position, level in enumerate(self.levels[1 : ngrams.shape[1]], start=1):
            rows = level.find(rows, ngrams[:, position])
        return rows

    def ngrams(self, length: int) -> Tensor:
        """The word ids (N, length) of every n-gram of that length, in row order."""
        keys = self.levels[length - 1].keys
        last = (keys & WORD_MASK)[:, None]
        if length == 1:
            return last
        return torch.cat([self.ngrams(length - 1)[keys >> WORD_BITS], last], dim=1)

    def to_arrays(self) -> Arrays:
        arrays = {"words": pack_strings(self.vocabulary.words)}
        for length, level in enumerate(self.levels, start=1):
            for name, tensor in level.state_dict().items():
                arrays[f"{length}.{name}"] = tensor.cpu().numpy()
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "BackoffNgram":
        def level(length: int) -> NgramLevel:
            parts = (arrays[f"{length}.{name}"] for name in ("keys", "log_probs", "backoffs"))
            return NgramLevel(*(torch.from_numpy(np.asarray(part)) for part in parts))

        order = sum(name.endswith(".keys") for name in arrays)
        vocabulary = Vocabulary(unpack_strings(arrays["words"]))
        return cls(vocabulary, [level(length) for length in range(1, order + 1)])
