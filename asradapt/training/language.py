"""The lexicon and the n-gram of a model that is being trained."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.ngram import BackoffNgram, check_order
from asradapt.language.pruning import prune
from asradapt.language.smoothing import kneser_ney, token_stream
from asradapt.lexicon.kana import kana_lexicon
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.lexicon_file import read_lexicon
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.lexicon.syllables import syllable_lexicon
from asradapt.lexicon.word_reader import WordReader
from asradapt.runtime import cluster
from asradapt.runtime.cache import Arrays, cached_arrays, content_key, pack_strings, unpack_strings
from asradapt.text.documents import document_paths
from asradapt.training.corpus import Corpus, TrainingUtterance

logger = logging.getLogger(__name__)

SILENCE = "SIL"

_UNITS = ("phones", "syllables", "kana")
_MIN_COUNT_TO_GUESS = 3
"""A rarer word of the text that the lexicon lacks is mostly a slip or a name from one page."""


class UnitSpeller:
    """Reads text as the lexicon's words, and spells them in the units that get an HMM.

    Args:
        kind: the lexicon's `phones`; English `syllables` made of them; or the morae of `kana`.
        lexicon: by default the corpus's own, or else the embedded one. Except with `kana`, words
            that it lacks are pronounced by analogy with it.
        min_syllable_count: an English syllable that is spoken less often stays as its phones.
        keep_case: words of `lexicon` that differ in letter case are different words.

    Attributes:
        reader: cuts written text into words.
    """

    def __init__(
        self,
        corpus: Corpus,
        kind: str = "phones",
        lexicon: Path | None = None,
        min_syllable_count: int = 50,
        keep_case: bool = False,
    ) -> None:
        if kind not in _UNITS:
            raise AsrAdaptError(f"units.kind={kind} is not one of {', '.join(_UNITS)}")
        if not isinstance(keep_case, bool):
            raise AsrAdaptError(f"units.keep_case={keep_case}: give true or false")
        if keep_case and lexicon is None:
            raise AsrAdaptError("units.keep_case=true needs the words' spellings in lexicon=")
        self._kind, self._min_syllable_count = kind, min_syllable_count
        if lexicon is not None:
            self._listed = read_lexicon(lexicon, keep_case)
        elif corpus.pronunciations or kind == "kana":
            self._listed = Lexicon.from_pronunciations(corpus.pronunciations)
        else:
            self._listed = load_model().lexicon
        self._pronouncer = Pronouncer(self._listed, variants=1, is_users_own=lexicon is not None)
        self.reader = self._pronouncer.reader
        # Kaldi's lexicons have a word for silence, which here stands between words by itself.
        self._silences = {e.word for e in self._listed.entries() if e.phones == (SILENCE,)}
        self._counts = Counter(word for each in corpus.utterances for word in self._words(each))
        self._guessed: dict[str, Pronunciation] = {}
        self._unspoken: dict[str, set[str]] = {}
        self._dropped_signs = dict(self.reader.dropped.most_common())
        if self._dropped_signs:
            _warn(
                "%d signs in the transcripts have no word in the lexicon, and are left out: %s",
                sum(self._dropped_signs.values()),
                _some(self._dropped_signs),
            )

    def read(self, corpus: Corpus) -> Corpus:
        """`corpus` with each utterance's words as the lexicon spells them."""
        utterances = [replace(each, words=self._words(each)) for each in corpus.utterances]
        return replace(corpus, utterances=utterances)

    def of_transcripts(self) -> Lexicon:
        """Those words of the corpus that can be pronounced."""
        return self._spelled(self._counts, [], "the transcripts")

    def of_language(self, words: Iterable[str], inventory: Collection[str]) -> Lexicon:
        """The same, with all listed words and `words`, as far as the `inventory` spells them."""
        wanted = self._spelled([*self._counts, *words], self._listed.vocabulary.words, "the text")
        known = set(inventory)
        lexicon = Lexicon.from_pronunciations(
            e for e in wanted.entries() if known.issuperset(e.phones)
        )
        for word in wanted.vocabulary.words:
            if word not in lexicon:
                units = {unit for entry in wanted.pronunciations(word) for unit in entry.phones}
                self._unspoken[word] = units - known
        if self._unspoken:
            _warn(
                "%d words are left out of the model, such as %s, because nobody in the corpus "
                "spoke these %s: %s",
                len(self._unspoken),
                _some(self._unspoken),
                "phones" if self._kind == "phones" else "syllables",
                _some(self._unspoken_units(), 50),
            )
        return lexicon

    def summary(self) -> dict[str, Any]:
        """All that was guessed or left out so far, for the bundle's `training.json`."""
        return {
            "guessed": {word: " ".join(entry.phones) for word, entry in self._guessed.items()},
            "unspoken_units": self._unspoken_units(),
            "words_with_unspoken_units": list(self._unspoken),
            "dropped_signs": self._dropped_signs,
        }

    def _unspoken_units(self) -> list[str]:
        return sorted({unit for units in self._unspoken.values() for unit in units})

    def _words(self, utterance: TrainingUtterance) -> tuple[str, ...]:
        if utterance.written is None or self.reader.is_plain_english:
            return utterance.words
        words = (word for line in utterance.written.split("\n") for word in self.reader(line))
        return tuple(word for word in words if word not in self._silences)

    def _spelled(self, wanted: Collection[str], listed: Iterable[str], source: str) -> Lexicon:
        kept = {*wanted, *listed}
        entries = [entry for entry in self._listed.entries() if entry.word in kept]
        if self._kind == "kana":
            return kana_lexicon(entries, wanted)
        unlisted = [word for word in dict.fromkeys(wanted) if word not in self._listed]
        entries += self._guesses(unlisted, source)
        lexicon = Lexicon.from_pronunciations(e for e in entries if SILENCE not in e.phones)
        if self._kind == "phones":
            return lexicon
        return syllable_lexicon(lexicon, self._counts, self._min_syllable_count)

    def _guesses(self, words: Sequence[str], source: str) -> list[Pronunciation]:
        unseen = (word for word in words if word not in self._guessed)
        new = {word: entry for word in unseen for entry in self._pronouncer.pronounce(word)[:1]}
        if new:
            _warn(
                "the pronunciations of %d words of %s are guessed, such as %s",
                len(new),
                source,
                _some(new),
            )
        self._guessed |= new
        return [self._guessed[word] for word in words if word in self._guessed]


def _some(names: Iterable[str], most: int = 5) -> str:
    shown = list(islice(names, most + 1))
    return ", ".join(shown[:most]) + (", ..." if shown[most:] else "")


def _warn(message: str, *values: object) -> None:
    if cluster.rank() == 0:
        logger.warning(f"{message} (training.json lists them all)", *values)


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
        seen, stream = self._tokens(transcripts, units.reader)
        counts = np.bincount(stream, minlength=len(seen))
        marks = (SENTENCE_START, SENTENCE_END)
        frequent = [
            w for w, n in zip(seen.words, counts) if n >= _MIN_COUNT_TO_GUESS and w not in marks
        ]
        lexicon = units.of_language(frequent, inventory)
        vocabulary = Vocabulary(word for word in seen.words if word in lexicon or word in marks)
        stream = np.array(vocabulary.ids(seen.words), np.int32)[stream]
        by_count = (seen.words[at] for at in np.argsort(-counts, kind="stable"))
        if lost := [word for word in by_count if word not in vocabulary]:
            logger.warning(
                "%d words (%.1f%% of the text) are left out of the n-gram, such as %s: the trained "
                "units cannot spell them, or they are unlisted and occur fewer than %d times",
                len(lost),
                100 * np.mean(stream == NO_WORD),
                _some(lost),
                _MIN_COUNT_TO_GUESS,
            )
        model = kneser_ney(vocabulary, stream, self._order)
        return lexicon, model if self._max_ngrams is None else prune(model, size=self._max_ngrams)

    def _tokens(
        self, transcripts: Sequence[Sequence[str]], reader: WordReader
    ) -> tuple[Vocabulary, np.ndarray]:
        if not self._documents:
            return token_stream(transcripts)

        def read() -> Arrays:
            vocabulary, stream = token_stream(chain(transcripts, reader.sentences(self._documents)))
            return {"words": pack_strings(vocabulary.words), "stream": stream}

        key = content_key(transcripts, reader.key, *self._documents)
        arrays = cached_arrays("tokens", key, read)
        return Vocabulary(unpack_strings(arrays["words"])), arrays["stream"]
