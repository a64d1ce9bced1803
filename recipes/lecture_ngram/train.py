"""Trains the n-gram of how lecturers talk that the embedded model mixes into its general one.

python -m recipes.lecture_ngram.train CAPTIONS
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import torch

from asradapt.alignment.hesitations import HESITATIONS
from asradapt.formats.bundle import load_model
from asradapt.formats.embedded import LECTURE_NGRAM
from asradapt.language.arpa import write_arpa
from asradapt.language.base import SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.ngram import BackoffNgram
from asradapt.language.ngram_tables import normalised, select
from asradapt.language.smoothing import train_ngram
from asradapt.text.normalisation import normalise
from asradapt.text.text_files import read_text

TEST_COURSE = "cs225-sp16"
ORDER = 3
_LEAST_DOCUMENTS = 2
_SEGMENT_WORDS = 15


def segments(captions: str) -> Iterator[list[str]]:
    """Whole lines, joined to about the length that the recogniser hears between two pauses."""
    words: list[str] = []
    for line in captions.splitlines():
        words += [word for word in normalise(line) if word not in HESITATIONS]
        if len(words) >= _SEGMENT_WORDS:
            yield words
            words = []
    if words:
        yield words


def lecture_ngram(documents: Sequence[str], known: Vocabulary) -> BackoffNgram:
    """A trigram over `known` words that lists only what several `documents` say."""
    texts = [list(segments(document)) for document in documents]
    spread = Counter(ngram for text in texts for ngram in _distinct_ngrams(text))
    shared = {ngram for ngram, count in spread.items() if count >= _LEAST_DOCUMENTS}
    vocabulary = Vocabulary(word for word in known.words if (word,) in shared)
    model = train_ngram((words for text in texts for words in text), ORDER, vocabulary)
    kept = [
        torch.tensor(
            [tuple(model.vocabulary.words[word] for word in row) in shared for row in rows]
        )
        for rows in (model.ngrams(length).tolist() for length in range(2, model.order + 1))
    ]
    return normalised(select(model, kept))


def _distinct_ngrams(text: Sequence[Sequence[str]]) -> set[tuple[str, ...]]:
    marked = [(SENTENCE_START, *words, SENTENCE_END) for words in text]
    return {
        words[start : start + length]
        for words in marked
        for length in range(1, ORDER + 1)
        for start in range(len(words) - length + 1)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("captions", type=Path, help="a folder of NAME.txt for each course")
    parser.add_argument("--output", type=Path, default=LECTURE_NGRAM)
    options = parser.parse_args()
    paths = sorted(options.captions.glob("*/*.txt"))
    documents = [read_text(path) for path in paths if path.parent.name != TEST_COURSE]
    if len(documents) < _LEAST_DOCUMENTS:
        parser.error(f"{options.captions} holds too few files named COURSE/NAME.txt")
    model = lecture_ngram(documents, load_model().language_model.vocabulary)
    write_arpa(options.output, model)
    sizes = ", ".join(f"{len(level):,}" for level in model.levels)
    print(f"{options.output}: {sizes} n-grams of each length, from {len(documents)} documents")


if __name__ == "__main__":
    main()
