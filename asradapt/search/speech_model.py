"""Everything that a recogniser knows."""

import copy
import math
from dataclasses import astuple
from typing import Any

import torch
from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.acoustic.hmm import NO_STATE, Hmm, WordPosition
from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.language.base import SENTENCE_END, SENTENCE_START
from asradapt.language.ngram import WORD_BITS, WORD_MASK, BackoffNgram, NgramLevel
from asradapt.lexicon.lexicon import Lexicon
from asradapt.search.calibration import Calibration


class SpeechModel(torch.nn.Module):
    """A front end, an acoustic model with its HMMs, a lexicon and an n-gram. `.to()` moves all.

    Attributes:
        name: what messages call it.
        language_weight: the language model's weight against the acoustic model that suits it.
        canonical_model: from speaker-adaptive training, over the same states. It is for features
            that fMLLR has adapted, so adaptation that begins with fMLLR starts from it.
        calibration: how its lattices give the confidences of words.
    """

    def __init__(
        self,
        front_end: FrontEnd,
        acoustic_model: AcousticModel,
        hmm: Hmm,
        lexicon: Lexicon,
        language_model: BackoffNgram,
        name: str = "unnamed",
        language_weight: float = 8.5,
        canonical_model: GaussianMixtures | None = None,
        calibration: Calibration | None = None,
    ) -> None:
        super().__init__()
        self.front_end = front_end
        self.acoustic_model = acoustic_model
        self.hmm = hmm
        self.lexicon = lexicon
        self.language_model = language_model
        self.name = name
        self.language_weight = language_weight
        self.canonical_model = canonical_model
        self.calibration = calibration or Calibration()

    @property
    def device(self) -> torch.device:
        return self.hmm.exit_probs.device

    def check(self) -> None:
        """Refuse tables that point outside each other: compiled code follows them unchecked."""
        hmm, lexicon, ngram = self.hmm, self.lexicon, self.language_model
        classes, spoken = hmm.tying.shape[-1], len(lexicon.log_probs)
        conditions = {
            "tying": hmm.tying.shape == (len(WordPosition), len(hmm.phones), classes, classes)
            and _within(hmm.tying, 0, len(hmm.sequences)),
            "contexts": hmm.context_classes.shape == (len(hmm.phones),)
            and _within(hmm.context_classes, 0, classes),
            "states": hmm.exit_probs.dim() == hmm.sequences.dim() == 2
            and hmm.exit_probs.numel() > 0
            and _within(hmm.sequences, NO_STATE, hmm.num_states)
            and _within(hmm.sequences[:, 0], 0, hmm.num_states),
            "fillers": bool(hmm.fillers) and set(hmm.fillers) <= set(hmm.phones),
            "pronunciations": _are_offsets(
                lexicon.first_pronunciation, len(lexicon.vocabulary), spoken
            )
            and _are_offsets(lexicon.first_phone, spoken, len(lexicon.phone_ids))
            and lexicon.log_probs.dim() == lexicon.phone_ids.dim() == 1
            and _within(lexicon.phone_ids, 0, len(lexicon.phones)),
            "n-grams": len(ngram.levels[0]) == len(ngram.vocabulary)
            and SENTENCE_START in ngram.vocabulary
            and SENTENCE_END in ngram.vocabulary
            and all(
                _is_level(level, contexts, len(ngram.vocabulary))
                for level, contexts in zip(ngram.levels, [1, *map(len, ngram.levels)])
            ),
            "mixtures": all(
                mixtures.codebooks.shape == (hmm.num_states,) and mixtures.is_valid()
                for mixtures in (self.acoustic_model, self.canonical_model)
                if isinstance(mixtures, GaussianMixtures)
            ),
            "language weight": 0 < self.language_weight < math.inf,
            "calibration": all(map(math.isfinite, astuple(self.calibration))),
            "numbers": all(tensor.isfinite().all() for tensor in self.buffers()),
        }
        for part, holds in conditions.items():
            if not holds:
                raise AsrAdaptError(f"model {self.name!r} is inconsistent in its {part}")

    def replace(self, **parts: Any) -> "SpeechModel":
        """A model that has these parts and shares all others with this one."""
        other = copy.copy(self)
        other._modules = copy.copy(self._modules)
        for name, part in parts.items():
            getattr(self, name)  # raises for a mistyped name
            setattr(other, name, part)
        return other


def _within(indices: Tensor, low: int, end: int) -> bool:
    return _are_indices(indices) and bool(((indices >= low) & (indices < end)).all())


def _are_indices(values: Tensor) -> bool:
    return values.dtype in (torch.int32, torch.int64)


def _is_level(level: NgramLevel, num_contexts: int, num_words: int) -> bool:
    return (
        level.keys.shape == level.log_probs.shape == level.backoffs.shape == (len(level),)
        and len(level) > 0
        and level.keys.dtype == torch.int64
        and level.log_probs.dtype == level.backoffs.dtype
        and level.log_probs.is_floating_point()
        and bool((level.keys.diff() > 0).all())
        and _within(level.keys >> WORD_BITS, 0, num_contexts)
        and _within(level.keys & WORD_MASK, 0, num_words)
    )


def _are_offsets(offsets: Tensor, count: int, total: int) -> bool:
    return (
        offsets.shape == (count + 1,)
        and _are_indices(offsets)
        and offsets[[0, -1]].tolist() == [0, total]
        and bool((offsets.diff() > 0).all())
    )
