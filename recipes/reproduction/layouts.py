"""Test sets that are made from the corpora: joined chapters, a programme, and strings of digits."""

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from numpy import ndarray

from asradapt.runtime.storage import atomic_path, write_text
from asradapt.training.corpora import read_digits
from asradapt.training.corpus import TrainingUtterance, read_corpus
from reproduction.hall import in_hall
from reproduction.study import Study, TestSet

_CHAPTERS = ("1221/135767", "2961/960")
_PAUSE_SECONDS = 0.3
_TURN_SECONDS = 40.0


class Sentence(NamedTuple):
    speaker: str
    samples: ndarray
    rate: int
    words: Sequence[str]

    @classmethod
    def of(cls, speaker: str, parts: Sequence[TrainingUtterance]) -> "Sentence":
        sounds, rates = zip(*(soundfile.read(part.source.location) for part in parts))
        words = [word for part in parts for word in part.words]
        return cls(speaker, np.concatenate(sounds), rates[0], words)


def talks(study: Study) -> TestSet:
    """Two chapters of LibriSpeech test-clean, each joined into one recording."""
    return laid_out(study.shared / "talks", {own[0].speaker: own for own in _chapters(study)})


def hall_programme(study: Study) -> TestSet:
    """The same two readers in a hall, taking turns in one recording."""
    by_turn = zip_longest(*map(_turns, _chapters(study)), fillvalue=[])
    sentences = [sentence for pair in by_turn for turn in pair for sentence in turn]
    return laid_out(study.shared / "hall-programme", {"programme": sentences}, has_hall=True)


def digit_strings(study: Study, count: int) -> TestSet:
    """For each speaker, `count` strings of three to five digits. Fewer are the start of more."""
    utterances, recordings = read_digits(study.corpus("digits")).utterances, {}
    for speaker in sorted({own.speaker for own in utterances}):
        takes = [own for own in utterances if own.speaker == speaker]
        random.Random(0).shuffle(takes)
        lengths = [length for length, _ in zip(cycle((3, 4, 5)), range(count))]
        recordings[speaker] = [
            Sentence.of(speaker, takes[end - length : end])
            for length, end in zip(lengths, np.cumsum(lengths))
            if end <= len(takes)
        ]
    return laid_out(study.shared / f"digits-{count}", recordings)


def laid_out(
    folder: Path, recordings: dict[str, Sequence[Sentence]], has_hall: bool = False
) -> TestSet:
    """The audio in `folder`, and its STM beside that. The STM comes last, so it marks the end."""
    test, lines = TestSet(folder, folder.with_suffix(".stm")), []
    if test.reference.is_file():
        return test
    for seed, (name, sentences) in enumerate(recordings.items()):
        rate, pieces, start = sentences[0].rate, [], 0.0
        for speaker, samples, _, words in sentences:
            end = start + len(samples) / rate
            lines.append(f"{name} 1 {speaker} {start:.4f} {end:.4f} {' '.join(words)}\n")
            pieces += [samples, np.zeros(round(_PAUSE_SECONDS * rate))]
            start = end + len(pieces[-1]) / rate
        joined = np.concatenate(pieces)
        with atomic_path(folder / f"{name}.flac") as partial:
            heard = in_hall(joined, rate, seed) if has_hall else joined
            soundfile.write(partial, heard, rate, format="FLAC")
    write_text(test.reference, "".join(lines))
    return test


def _chapters(study: Study) -> Iterator[list[Sentence]]:
    for chapter in _CHAPTERS:
        corpus = read_corpus(study.corpus(f"LibriSpeech/test-clean/{chapter}"))
        in_order = sorted(corpus.utterances, key=lambda own: own.source.name)
        yield [Sentence.of(chapter.replace("/", "-"), [own]) for own in in_order]


def _turns(sentences: Iterable[Sentence]) -> list[list[Sentence]]:
    turns: list[list[Sentence]] = [[]]
    for sentence in sentences:
        if sum(len(own.samples) / own.rate for own in turns[-1]) >= _TURN_SECONDS:
            turns.append([])
        turns[-1].append(sentence)
    return turns
