"""L: the pronunciations that a graph can use, numbered, in the HMM's phones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.graph.ragged import offsets, ranges
from asradapt.language.base import SENTENCE_END, SENTENCE_START, UNKNOWN, Vocabulary
from asradapt.lexicon.lexicon import Lexicon

FILLER = -1
"""The word id of silence, noises and hesitations."""
HESITATION = -3
"""In a word graph, stands for any of the hesitations."""


@dataclass(frozen=True)
class Pronunciations:
    """The HMM's fillers, any hesitations, then each word's pronunciations in vocabulary order.

    Numbers therefore stay valid when words are added to the vocabulary.

    Attributes:
        words: (pronunciations,) int32 vocabulary ids, or `FILLER`.
        first_phone: (pronunciations + 1,) offsets into `phones`.
        phones: int32 ids of the HMM's phones.
        log_probs: (pronunciations,) float32.
        num_hesitations: fillers that are made of speech phones, and take contexts as words do.
    """

    vocabulary: Vocabulary
    words: np.ndarray
    first_phone: np.ndarray
    phones: np.ndarray
    log_probs: np.ndarray
    num_hesitations: int = 0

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

    def with_hesitations(self, hesitations: Sequence[Sequence[int]]) -> "Pronunciations":
        """With a filler for each of these sequences of phone ids."""
        row, count = self.num_fillers + self.num_hesitations, len(hesitations)
        phones = np.array([phone for own in hesitations for phone in own], np.int32)
        lengths = np.array([len(own) for own in hesitations], np.int32)
        return replace(
            self,
            words=np.insert(self.words, row, np.full(count, FILLER)),
            first_phone=offsets(np.insert(np.diff(self.first_phone), row, lengths)),
            phones=np.insert(self.phones, self.first_phone[row], phones),
            log_probs=np.insert(self.log_probs, row, np.zeros(count)),
            num_hesitations=self.num_hesitations + count,
        )

    def followed_by(self, other: "Pronunciations") -> "Pronunciations":
        """With `other`'s words at the end, under new ids even if we have them too."""
        skipped = other.num_fillers + other.num_hesitations
        lengths = np.concatenate([np.diff(self.first_phone), np.diff(other.first_phone)[skipped:]])
        return Pronunciations(
            Vocabulary([*self.vocabulary.words, *other.vocabulary.words]),
            np.concatenate([self.words, other.words[skipped:] + np.int32(len(self.vocabulary))]),
            offsets(lengths),
            np.concatenate([self.phones, other.phones[other.first_phone[skipped] :]]),
            np.concatenate([self.log_probs, other.log_probs[skipped:]]),
            self.num_hesitations,
        )

    @property
    def num_fillers(self) -> int:
        """How many rows are the HMM's own fillers, of one phone each."""
        return int(np.searchsorted(self.words, np.int32(0))) - self.num_hesitations

    @property
    def hesitations(self) -> slice:
        """Their rows."""
        return slice(self.num_fillers, self.num_fillers + self.num_hesitations)

    def rows_of(self, words: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first pronunciation of each of `words` (int32), and how many it has."""
        first = np.searchsorted(self.words, words)
        counts = np.searchsorted(self.words, words, "right") - first
        hesitates = words == HESITATION
        first[hesitates], counts[hesitates] = self.num_fillers, self.num_hesitations
        return first, counts

    def phones_of(self, pronunciation: int) -> np.ndarray:
        return self.phones[self.first_phone[pronunciation] : self.first_phone[pronunciation + 1]]
