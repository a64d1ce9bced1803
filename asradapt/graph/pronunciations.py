"""L: the pronunciations that a graph can use, numbered, in the HMM's phones."""

from dataclasses import dataclass

import numpy as np

from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.graph.ragged import offsets, ranges
from asradapt.language.base import SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from asradapt.lexicon.lexicon import Lexicon

FILLER = -1
"""The word id of silence and noises."""


@dataclass(frozen=True)
class Pronunciations:
    """The HMM's fillers, then each word's pronunciations in vocabulary order.

    Numbers therefore stay valid when words are added to the vocabulary.

    Attributes:
        words: (pronunciations,) int32 vocabulary ids, or `FILLER`.
        first_phone: (pronunciations + 1,) offsets into `phones`.
        phones: int32 ids of the HMM's phones.
        log_probs: (pronunciations,) float32.
    """

    vocabulary: Vocabulary
    words: np.ndarray
    first_phone: np.ndarray
    phones: np.ndarray
    log_probs: np.ndarray

    @classmethod
    def of(cls, vocabulary: Vocabulary, lexicon: Lexicon, hmm: Hmm) -> "Pronunciations":
        """A word that the lexicon lacks gets none, and so cannot be recognised."""
        entries = np.array(lexicon.vocabulary.ids(vocabulary.words), np.int64)
        for mark in (SENTENCE_START, SENTENCE_END, UNKNOWN):
            if mark in vocabulary:
                entries[vocabulary.index[mark]] = -1
        first_row = lexicon.first_pronunciation.cpu().numpy()
        first_phone = lexicon.first_phone.cpu().numpy()
        counts = np.where(entries >= 0, np.diff(first_row)[entries], 0)
        rows = ranges(first_row[entries], counts)
        words = np.repeat(np.arange(len(vocabulary)), counts)
        lengths = np.diff(first_phone)[rows]
        spoken = lexicon.phone_ids.cpu().numpy()[ranges(first_phone[rows], lengths)]
        inventory = Vocabulary(hmm.phones)
        phones = np.array(inventory.ids(lexicon.phones), np.int32)[spoken]
        if (phones < 0).any():
            place = int(np.argmin(phones))
            word = vocabulary.words[np.repeat(words, lengths)[place]]
            raise AsrAdaptError(
                f"the lexicon gives {word!r} the phone {lexicon.phones[spoken[place]]!r}, "
                f"which the acoustic model lacks; it has {' '.join(hmm.phones[:60])}"
            )
        fillers = np.ones(len(hmm.fillers), np.int32)
        return cls(
            vocabulary,
            np.concatenate([fillers * FILLER, words]).astype(np.int32),
            offsets(np.concatenate([fillers, lengths])),
            np.concatenate([inventory.ids(hmm.fillers), phones]).astype(np.int32),
            np.concatenate([fillers * 0, lexicon.log_probs.cpu().numpy()[rows]]).astype(np.float32),
        )

    def followed_by(self, other: "Pronunciations") -> "Pronunciations":
        """With `other`'s words at the end, under new ids even if we have them too."""
        skipped = other.num_fillers
        lengths = np.concatenate([np.diff(self.first_phone), np.diff(other.first_phone)[skipped:]])
        return Pronunciations(
            Vocabulary([*self.vocabulary.words, *other.vocabulary.words]),
            np.concatenate([self.words, other.words[skipped:] + np.int32(len(self.vocabulary))]),
            offsets(lengths),
            np.concatenate([self.phones, other.phones[other.first_phone[skipped] :]]),
            np.concatenate([self.log_probs, other.log_probs[skipped:]]),
        )

    @property
    def num_fillers(self) -> int:
        return int(np.searchsorted(self.words, np.int32(0)))

    def rows_of(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first pronunciation of each of `words` (int32), and how many it has."""
        first = np.searchsorted(self.words, words)
        return first, np.searchsorted(self.words, words, "right") - first

    def phones_of(self, pronunciation: int) -> np.ndarray:
        return self.phones[self.first_phone[pronunciation] : self.first_phone[pronunciation + 1]]
