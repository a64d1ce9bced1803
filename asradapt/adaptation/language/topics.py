"""What is learned, once, from a folder of documents."""

import logging
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from asradapt.adaptation.language.base import checked_share, ngram_key
from asradapt.errors import AsrAdaptError
from asradapt.language.base import NO_WORD, UNKNOWN, Vocabulary
from asradapt.language.class_ngram import class_vocabulary
from asradapt.language.interpolation import NgramMixture, merge
from asradapt.language.ngram import BackoffNgram
from asradapt.language.smoothing import kneser_ney, token_stream
from asradapt.language.topic_clusters import cluster_documents
from asradapt.language.word_classes import cluster_words, text_bigrams
from asradapt.lexicon.lexicon import Lexicon
from asradapt.lexicon.pronunciation import MAX_GUESSED_WORDS, Pronouncer
from asradapt.lexicon.word_reader import WordReader
from asradapt.runtime.cache import Arrays, cached_arrays, content_key, pack_strings, unpack_strings
from asradapt.text.documents import document_paths

logger = logging.getLogger(__name__)

_ORDER = 3
_MIN_DOCUMENTS = 3
"""A new word must occur in so many documents, which leaves out most misprints."""


class TopicCorpus:
    """The documents of a folder. They are read only if a result is not in the cache.

    Args:
        reader: cuts them into words; by default, as suits the vocabulary that they are read for.
    """

    def __init__(self, folder: Path | str, reader: WordReader | None = None) -> None:
        self._folder, self._reader = Path(folder), reader
        self._paths = document_paths(self._folder)

    @cached_property
    def key(self) -> str:
        return content_key(*self._paths, [path.suffix for path in self._paths])

    def documents(self, vocabulary: Vocabulary) -> list[np.ndarray]:
        """The `token_stream` of each document that has text."""
        unknown = vocabulary.index.get(UNKNOWN, NO_WORD)
        words, streams = self._text(vocabulary)
        ids = np.array([vocabulary.index.get(word, unknown) for word in words], np.int32)
        return [ids[stream] for stream in streams]

    def common_words(self, vocabulary: Vocabulary) -> list[str]:
        """Repeated words that are in several documents, or in all; the most widespread first."""
        words, streams = self._text(vocabulary)
        spread = np.bincount(np.concatenate([np.unique(stream) for stream in streams]))
        repeated = np.bincount(np.concatenate(streams)) > 1
        common = repeated & (spread >= min(_MIN_DOCUMENTS, len(streams)))
        return [words[word] for word in np.argsort(-spread, kind="stable") if common[word]]

    def word_ngram(self, vocabulary: Vocabulary) -> BackoffNgram:
        return kneser_ney(vocabulary, np.concatenate(self.documents(vocabulary)), _ORDER)

    def topic_class_ngrams(
        self, vocabulary: Vocabulary, num_classes: int, num_topics: int
    ) -> Arrays:
        """Each word's `classes` and `frequencies`, and the topics' `NgramMixture` table."""
        documents = self.documents(vocabulary)
        bigrams = text_bigrams(vocabulary, np.concatenate(documents))
        classes = cluster_words(vocabulary, bigrams, num_classes)
        names = class_vocabulary(torch.from_numpy(classes))
        to_class = np.append(classes, NO_WORD).astype(np.int32)
        models = [
            kneser_ney(names, to_class[np.concatenate([documents[i] for i in topic])], _ORDER)
            for topic in cluster_documents([d[d != NO_WORD] for d in documents], num_topics)
        ]
        table = NgramMixture.from_models(models, [1.0] * len(models)).table
        frequencies = np.asarray(bigrams.sum(axis=0), np.float32)[0]
        return {"classes": classes, "frequencies": frequencies, **table.to_arrays()}

    def _text(self, vocabulary: Vocabulary) -> tuple[list[str], list[np.ndarray]]:
        reader = self._reader or WordReader(vocabulary, own_words=Vocabulary([]))
        key = content_key(self.key, reader.key)
        arrays = cached_arrays("documents", key, lambda: self._read(reader))
        return unpack_strings(arrays["words"]), np.split(arrays["stream"], arrays["ends"][:-1])

    def _read(self, reader: WordReader) -> Arrays:
        logger.info("reading the %d documents of %s", len(self._paths), self._folder)
        index: dict[str, int] = {}
        streams = []
        for path in self._paths:
            own, stream = token_stream(reader.sentences(path))
            if len(stream):
                ids = [index.setdefault(word, len(index)) for word in own.words]
                streams.append(np.array(ids, np.int32)[stream])
        if not streams:
            raise AsrAdaptError(f"{self._folder}: its documents hold no words")
        ends = np.cumsum([len(stream) for stream in streams])
        return {"words": pack_strings(index), "stream": np.concatenate(streams), "ends": ends}


def add_corpus(
    model: BackoffNgram,
    lexicon: Lexicon,
    topics: Path | str,
    pronouncer: Pronouncer,
    *,
    weight: float = 0.7,
) -> tuple[BackoffNgram, Lexicon]:
    """Merge a corpus's trigram and its common words into the model, for use from the first pass on.

    New words go at the end of the vocabulary. The result is cached, and is on the CPU like `model`.

    Args:
        weight: the corpus's share of the mixture.
    """
    weights = [1 - checked_share("the corpus's weight", weight), weight]
    corpus = TopicCorpus(topics, pronouncer.reader)

    def build() -> Arrays:
        new = [
            word for word in corpus.common_words(model.vocabulary) if word not in model.vocabulary
        ]
        extended, _ = pronouncer.extend(lexicon, new[:MAX_GUESSED_WORDS])
        vocabulary = model.vocabulary.extended(word for word in new if word in extended)
        logger.info("%s adds %d words", topics, len(vocabulary) - len(model.vocabulary))
        mixture = NgramMixture.from_models([model, corpus.word_ngram(vocabulary)], weights)
        spoken = {f"lexicon.{name}": array for name, array in extended.to_arrays().items()}
        return merge(mixture, weights).to_arrays() | spoken

    sources = corpus.key, ngram_key(model), pronouncer.key, *lexicon.to_arrays().values()
    arrays = cached_arrays("merged-ngram", content_key(*sources, weight), build)
    spoken = {name.removeprefix("lexicon."): arrays[name] for name in arrays if "lexicon." in name}
    return BackoffNgram.from_arrays(arrays), Lexicon.from_arrays(spoken)
