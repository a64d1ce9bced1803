"""The lexicon and the n-gram of a model that is being trained."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.ngram import BackoffNgram, check_order
from asradapt.language.pruning import prune
from asradapt.language.smoothing import kneser_ney, token_stream
from asradapt.lexicon.kana import kana_lexicon
from asradapt.lexicon.lexicon import Lexicon
from asradapt.lexicon.lexicon_file import read_lexicon
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.lexicon.syllables import syllable_lexicon
from asradapt.runtime.cache import Arrays, cached_arrays, content_key, pack_strings, unpack_strings
from asradapt.text.documents import document_paths, read_sentences
from asradapt.training.corpus import Corpus

logger = logging.getLogger(__name__)

SILENCE = "SIL"

_UNITS = ("phones", "syllables", "kana")
_MIN_COUNT_TO_GUESS = 3
"""A rarer word of the text that the lexicon lacks is mostly a slip or a name from one page."""


class UnitSpeller:
    """Spells words in the units that get an HMM.

    Args:
        kind: the lexicon's `phones`; English `syllables` made of them; or the morae of `kana`.
        lexicon: by default the corpus's own, or else the embedded one. Except with `kana`, words
            that it lacks are pronounced by analogy with it.
        min_syllable_count: an English syllable that is spoken less often stays as its phones.
    """

    def __init__(
        self,
        corpus: Corpus,
        kind: str = "phones",
        lexicon: Path | None = None,
        min_syllable_count: int = 50,
    ) -> None:
        if kind not in _UNITS:
            raise AsrAdaptError(f"units.kind={kind} is not one of {', '.join(_UNITS)}")
        self._kind, self._min_syllable_count = kind, min_syllable_count
        self._counts = Counter(word for utterance in corpus.utterances for word in utterance.words)
        if lexicon is not None:
            self._listed = read_lexicon(lexicon)
        elif corpus.pronunciations or kind == "kana":
            self._listed = Lexicon.from_pronunciations(corpus.pronunciations)
        else:
            self._listed = load_model().lexicon
        self._pronouncer = Pronouncer(self._listed, variants=1)

    def of_transcripts(self) -> Lexicon:
        """Those words of the corpus that can be pronounced."""
        return self._spelled(self._counts, [])

    def of_language(self, words: Iterable[str], inventory: Collection[str]) -> Lexicon:
        """The same, with all listed words and `words`, as far as the `inventory` spells them."""
        lexicon = self._spelled([*self._counts, *words], self._listed.vocabulary.words)
        known = set(inventory)
        return Lexicon.from_pronunciations(
            e for e in lexicon.entries() if known.issuperset(e.phones)
        )

    def _spelled(self, wanted: Collection[str], listed: Iterable[str]) -> Lexicon:
        kept = {*wanted, *listed}
        entries = [entry for entry in self._listed.entries() if entry.word in kept]
        if self._kind == "kana":
            return kana_lexicon(entries, wanted)
        for word in dict.fromkeys(wanted):
            if word not in self._listed:
                entries += self._pronouncer.pronounce(word)[:1]
        # Kaldi's lexicons have a word for silence, which here stands between words by itself.
        lexicon = Lexicon.from_pronunciations(e for e in entries if SILENCE not in e.phones)
        if self._kind == "phones":
            return lexicon
        return syllable_lexicon(lexicon, self._counts, self._min_syllable_count)


class LanguageTraining:
    """A Kneser-Ney n-gram of the transcripts and of `text`, pruned to `max_ngrams` if given."""

    def __init__(
        self, text: Path | None = None, order: int = 3, max_ngrams: int | None = None
    ) -> None:
        check_order(order)
        self._documents = [] if text is None else document_paths(text)
        self._order, self._max_ngrams = order, max_ngrams

    def train(
        self, transcripts: Sequence[Sequence[str]], units: UnitSpeller, inventory: Collection[str]
    ) -> tuple[Lexicon, BackoffNgram]:
        """The lexicon, and the n-gram over those words of the text that it has."""
        seen, stream = self._tokens(transcripts)
        counts = np.bincount(stream, minlength=len(seen))
        marks = (SENTENCE_START, SENTENCE_END)
        frequent = [
            w for w, n in zip(seen.words, counts) if n >= _MIN_COUNT_TO_GUESS and w not in marks
        ]
        lexicon = units.of_language(frequent, inventory)
        vocabulary = Vocabulary(word for word in seen.words if word in lexicon or word in marks)
        stream = np.array(vocabulary.ids(seen.words), np.int32)[stream]
        if (share := np.mean(stream == NO_WORD)) > 0.02:
            logger.warning(
                "%.0f%% of the text's words cannot be spelled in the trained units", 100 * share
            )
        model = kneser_ney(vocabulary, stream, self._order)
        return lexicon, model if self._max_ngrams is None else prune(model, size=self._max_ngrams)

    def _tokens(self, transcripts: Sequence[Sequence[str]]) -> tuple[Vocabulary, np.ndarray]:
        if not self._documents:
            return token_stream(transcripts)

        def read() -> Arrays:
            vocabulary, stream = token_stream(chain(transcripts, read_sentences(self._documents)))
            return {"words": pack_strings(vocabulary.words), "stream": stream}

        arrays = cached_arrays("tokens", content_key(transcripts, *self._documents), read)
        return Vocabulary(unpack_strings(arrays["words"])), arrays["stream"]
