"""Figures for the language tools, on the unpacked development data.

python benchmarks/language.py DATA [perplexity] [trigram] [classes] [pronunciation] [topics]
"""

import argparse
import math
import random
import re
import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import torch
from kaldialign import edit_distance

from asradapt.adaptation import language
from asradapt.formats.bundle import load_model
from asradapt.language.base import LanguageModel, Vocabulary
from asradapt.language.diagnostics import perplexity
from asradapt.language.smoothing import token_stream, train_ngram
from asradapt.language.word_classes import cluster_words, text_bigrams
from asradapt.lexicon.lexicon import Lexicon
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.text.documents import document_paths, read_document, read_sentences
from asradapt.text.normalisation import sentences

Text = list[list[str]]
UNSPOKEN = re.compile(r"^[^:\n]{1,40}:|\[[^\]]*\]", re.MULTILINE)  # speakers, times, "[laughter]"


@contextmanager
def timed(name: str) -> Iterator[None]:
    start = time.process_time()
    yield
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"{name}: {time.process_time() - start:.1f} CPU seconds; peak so far {peak:.1f} GB")


def compare(
    base: LanguageModel, schemes: dict[str, language.LanguageAdaptation], talks: list[Text]
) -> None:
    """Adapt on the first half of each talk, and measure on the second."""
    halves = [(talk[: len(talk) // 2], talk[len(talk) // 2 :]) for talk in talks]
    events = base.events(sentence for talk in talks for sentence in talk)
    events = events[0][:20_000], events[1][:20_000]
    before = None
    for name, scheme in {"unadapted": language.LanguageChain([]), **schemes}.items():
        scheme.prepare(base)
        results, updates, lookups = [], [], []
        for first, second in halves:
            counts = language.WordCounts.from_sentences(base, first)
            start = time.process_time()
            adapted = scheme(base, counts)
            middle = time.process_time()
            adapted(*events)
            updates.append(middle - start)
            lookups.append(time.process_time() - middle)
            results.append(perplexity(adapted, second))
        sizes = [result.words + result.sentences - result.unknown_words for result in results]
        value = math.exp(np.average([math.log(result.value) for result in results], weights=sizes))
        before = before or value
        print(
            f"{name:24} perplexity {value:6.1f} ({value / before - 1:+6.1%})"
            f"  update {1e3 * np.median(updates):5.1f} ms"
            f"  {len(events[1])} lookups {1e3 * np.median(lookups):5.1f} ms"
        )


def measure_perplexity(data: Path) -> None:
    paths = document_paths(data / "podcasts")[::20]
    episodes = [list(sentences(UNSPOKEN.sub(" ", read_document(path)))) for path in paths]
    print(f"{len(episodes)} episodes")
    base = load_model().language_model
    with timed("classes of the embedded model, unless cached"):
        language.CorpusClasses().prepare(base)
    both = [language.UnigramRescaling(), language.NgramCache()]
    schemes = {
        "(H|H)": language.TalkClasses(),
        "(T0|H)": language.CorpusClasses(),
        "cache": language.NgramCache(),
        "rescaling": language.UnigramRescaling(),
        "rescaling, cache": language.LanguageChain(both),
    }
    compare(base, schemes, episodes)


def measure_topics(data: Path) -> None:
    files = sorted(data.glob("LibriSpeech/train-clean-5/*/*/*.trans.txt"))
    chapters = [[line.lower().split()[1:] for line in f.read_text().splitlines()] for f in files]
    model, books = load_model(), data / "books"
    schemes: dict[str, language.LanguageAdaptation] = {"(Tj|H)": language.TopicClasses(books)}
    with timed("(Tj|H) from books, unless cached"):
        schemes["(Tj|H)"].prepare(model.language_model)
    own_words = [language.UnigramRescaling(), language.NgramCache()]
    schemes["rescaling, cache"] = language.LanguageChain(own_words)
    compare(model.language_model, schemes, chapters)
    with timed("merging books into the model, unless cached"):
        pronouncer = Pronouncer(model.lexicon)
        merged, _ = language.add_corpus(model.language_model, model.lexicon, books, pronouncer)
    print(
        f"merged, with {len(merged.vocabulary) - len(model.language_model.vocabulary)} new words:"
    )
    compare(merged, {"rescaling, cache": language.LanguageChain(own_words)}, chapters)


def measure_trigram(data: Path) -> None:
    with timed("a trigram from books, reading included"):
        model = train_ngram(read_sentences(data / "books"))
    print("n-grams:", [len(level) for level in model.levels])


def measure_classes(data: Path) -> None:
    vocabulary, stream = token_stream(read_sentences(data / "books"))
    frequent = np.argsort(-np.bincount(stream), kind="stable")[:30_002]
    ids = np.full(len(vocabulary), -1)
    ids[frequent] = range(len(frequent))
    vocabulary = Vocabulary(vocabulary.words[word] for word in frequent)
    with timed("500 classes over 30,000 words"):
        cluster_words(vocabulary, text_bigrams(vocabulary, ids[stream]), 500)


def measure_pronunciation(data: Path) -> None:
    lexicon = load_model().lexicon
    held_out = set(random.Random(0).sample(lexicon.vocabulary.words, 3000))
    rest = Lexicon.from_pronunciations(e for e in lexicon.entries() if e.word not in held_out)
    pronouncer = Pronouncer(rest)
    with timed("learning letter-to-sound rules, unless cached"):
        pronouncer.pronounce("zorblat")
    errors = phones = wrong = missed = variants = 0
    with timed(f"{len(held_out)} held-out words"):
        for word in held_out:
            truths = [entry.phones for entry in lexicon.pronunciations(word)]
            guesses = [entry.phones for entry in pronouncer.pronounce(word)] or [()]
            distance, size = min((edit_distance(t, guesses[0])["total"], len(t)) for t in truths)
            errors, phones, wrong = errors + distance, phones + size, wrong + (distance > 0)
            missed, variants = missed + set(truths).isdisjoint(guesses), variants + len(guesses)
    print(
        f"first guess: {errors / phones:.1%} of phones and {wrong / len(held_out):.1%} of words "
        f"wrong; {variants / len(held_out):.1f} guesses a word, all wrong for "
        f"{missed / len(held_out):.1%}"
    )


MEASUREMENTS = {
    "trigram": measure_trigram,
    "classes": measure_classes,
    "perplexity": measure_perplexity,
    "pronunciation": measure_pronunciation,
    "topics": measure_topics,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(MEASUREMENTS)}; default: all")
    options = parser.parse_args()
    torch.set_num_threads(1)
    for chosen in options.names or MEASUREMENTS:
        MEASUREMENTS[chosen](options.data)
