"""Pronunciations as flat tensors."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.language.base import Vocabulary
from asradapt.runtime.cache import Arrays, pack_strings, unpack_strings


class Pronunciation(NamedTuple):
    word: str
    phones: tuple[str, ...]
    log_prob: float = 0.0


class Lexicon(torch.nn.Module):
    """Words and their pronunciations. A "phone" is any unit that has an HMM, such as a syllable.

    Attributes:
        first_pronunciation: (words + 1,) int32; word w owns rows `[w]` up to `[w + 1]`.
        first_phone: (pronunciations + 1,) int32; the same for a pronunciation's `phone_ids`.
        phone_ids: int32 positions in `phones`.
        log_probs: (pronunciations,) float32.
    """

    first_pronunciation: Tensor
    first_phone: Tensor
    phone_ids: Tensor
    log_probs: Tensor

    def __init__(
        self,
        vocabulary: Vocabulary,
        phones: Sequence[str],
        first_pronunciation: Tensor,
        first_phone: Tensor,
        phone_ids: Tensor,
        log_probs: Tensor,
    ) -> None:
        super().__init__()
        self.vocabulary = vocabulary
        self.phones = tuple(phones)
        self.register_buffer("first_pronunciation", first_pronunciation)
        self.register_buffer("first_phone", first_phone)
        self.register_buffer("phone_ids", phone_ids)
        self.register_buffer("log_probs", log_probs)

    @classmethod
    def from_pronunciations(cls, entries: Iterable[Pronunciation]) -> "Lexicon":
        """Words keep their first-seen order; of a repeated pronunciation, the first counts."""
        by_word: dict[str, dict[tuple[str, ...], float]] = {}
        for word, spoken, log_prob in entries:
            if not spoken:
                raise AsrAdaptError(f"the pronunciation of {word!r} has no phones")
            by_word.setdefault(word, {}).setdefault(tuple(spoken), log_prob)
        rows = [row for variants in by_word.values() for row in variants.items()]
        phones = Vocabulary(sorted({phone for spoken, _ in rows for phone in spoken}))
        phone_ids = phones.ids(phone for spoken, _ in rows for phone in spoken)
        return cls(
            Vocabulary(by_word),
            phones.words,
            _offsets([len(variants) for variants in by_word.values()]),
            _offsets([len(spoken) for spoken, _ in rows]),
            torch.from_numpy(np.array(phone_ids, np.int32)),
            torch.tensor([log_prob for _, log_prob in rows], dtype=torch.float32),
        )

    def updated(self, entries: Sequence[Pronunciation]) -> "Lexicon":
        """With `entries` in place of whatever pronunciations their words had. They come last."""
        if not entries:
            return self
        words = {entry.word for entry in entries}
        kept = [entry for entry in self.entries() if entry.word not in words]
        return self.from_pronunciations([*kept, *entries]).to(self.log_probs.device)

    def __contains__(self, word: object) -> bool:
        return word in self.vocabulary

    def pronunciations(self, word: str) -> list[Pronunciation]:
        """Empty for an unknown word."""
        if word not in self:
            return []
        position = self.vocabulary.index[word]
        first, last = self.first_pronunciation[position : position + 2].tolist()
        return [
            Pronunciation(word, self.phones_of(row), float(self.log_probs[row]))
            for row in range(first, last)
        ]

    def phones_of(self, row: int) -> tuple[str, ...]:
        first, last = self.first_phone[row : row + 2].tolist()
        return tuple(self.phones[phone] for phone in self.phone_ids[first:last].tolist())

    def entries(self) -> Iterator[Pronunciation]:
        rows, bounds = self.first_pronunciation.tolist(), self.first_phone.tolist()
        phones = [self.phones[phone] for phone in self.phone_ids.tolist()]
        log_probs = self.log_probs.tolist()
        for word, first, last in zip(self.vocabulary.words, rows, rows[1:], strict=False):
            for row in range(first, last):
                spoken = tuple(phones[bounds[row] : bounds[row + 1]])
                yield Pronunciation(word, spoken, log_probs[row])

    def to_arrays(self) -> Arrays:
        tensors = {name: tensor.cpu().numpy() for name, tensor in self.state_dict().items()}
        words, phones = pack_strings(self.vocabulary.words), pack_strings(self.phones)
        return {"words": words, "phones": phones, **tensors}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> "Lexicon":
        names = ("first_pronunciation", "first_phone", "phone_ids", "log_probs")
        return cls(
            Vocabulary(unpack_strings(arrays["words"])),
            unpack_strings(arrays["phones"]),
            *(torch.from_numpy(arrays[name]) for name in names),
        )


def _offsets(sizes: Sequence[int]) -> Tensor:
    return torch.from_numpy(np.cumsum([0, *sizes], dtype=np.int32))
