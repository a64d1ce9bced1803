"""Error counts of a transcript against its reference, from one alignment for each recording."""

import logging
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from pathlib import Path

from asradapt.corpus.passages import Reference, spoken_words
from asradapt.corpus.references import NoMatchError, read_references
from asradapt.errors import AsrAdaptError
from asradapt.lexicon.kana import morae
from asradapt.runtime.timing import Seconds
from asradapt.transcript.edit_distance import align_words
from asradapt.transcript.words import Transcript

logger = logging.getLogger(__name__)

Pair = tuple[str | None, str | None]
_SPLITTERS: dict[str, Callable[[str], Sequence[str]]] = {
    "word": lambda word: (word,),
    "character": list,
    "syllable": morae,
}


@dataclass(frozen=True)
class ErrorCounts:
    """Counts that add up. Rates are in percent; an empty reference counts as one word in them."""

    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0
    reference_length: int = 0

    @classmethod
    def from_alignment(cls, pairs: Sequence[Pair]) -> "ErrorCounts":
        insertions = sum(spoken is None for spoken, _ in pairs)
        deletions = sum(heard is None for _, heard in pairs)
        errors = sum(spoken != heard for spoken, heard in pairs)
        return cls(errors - insertions - deletions, deletions, insertions, len(pairs) - insertions)

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(*(a + b for a, b in zip(astuple(self), astuple(other))))

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        """(S + D + I) / N"""
        return 100 * self.errors / max(self.reference_length, 1)

    @property
    def correct_rate(self) -> float:
        """(N - S - D) / N"""
        return 100 - 100 * (self.substitutions + self.deletions) / max(self.reference_length, 1)

    @property
    def accuracy(self) -> float:
        """(N - S - D - I) / N"""
        return 100 - self.wer


def align_transcript(
    reference: Reference, transcript: Transcript, unit: str = "word"
) -> list[Pair]:
    """The aligned normalised units. Words in the reference's ignored spans do not count."""
    return _align(reference, Reference.from_transcript(transcript), unit)


def score_passages(reference: Reference, transcript: Transcript) -> list[ErrorCounts]:
    """Word errors by passage. An insertion counts for the passage before it."""
    owners = (index for index, passage in enumerate(reference.passages) for _ in passage.words)
    groups: list[list[Pair]] = [[] for _ in range(max(len(reference.passages), 1))]
    owner = 0
    for pair in align_transcript(reference, transcript):
        owner = owner if pair[0] is None else next(owners)
        groups[owner].append(pair)
    return [ErrorCounts.from_alignment(group) for group in groups]


def word_correctness(reference: Reference, transcript: Transcript) -> list[bool]:
    """For each word of the transcript, whether it is right; one that is not scored counts so."""
    pairs = align_transcript(reference, transcript)
    verdicts = (spoken == heard for spoken, heard in pairs if heard is not None)
    correct = [True] * len(transcript.words)
    for place, is_right in zip(scored_places(reference, transcript), verdicts):
        correct[place] &= is_right
    return correct


def scored_places(reference: Reference, transcript: Transcript) -> list[int]:
    """For each recognised word in `align_transcript`, the index of the word that it is part of."""
    return [
        place
        for place, word in enumerate(transcript.words)
        if _is_scored((word.start + word.end) / 2, reference)
        for _ in spoken_words(word.text)
    ]


def score_paths(reference: Path, hypothesis: Path, unit: str = "word") -> dict[str, ErrorCounts]:
    """The errors of each recording that both paths, files or folders in any format, have."""
    hypotheses = read_references(hypothesis, None)
    listed = read_references(reference, None) if reference.is_file() else {}
    try:
        references = read_references(reference, list(hypotheses))
    except NoMatchError as mismatch:
        # The hypothesis may be the side without names, or the one that is split into utterances.
        references = listed or read_references(reference, None)
        try:
            hypotheses = read_references(hypothesis, list(references))
        except NoMatchError:
            raise mismatch from None
    if unscored := [name for name in hypotheses if name not in references]:
        logger.warning("%s has no words for %d of the recordings", reference, len(unscored))
    scored = [name for name in references if name in hypotheses]
    if _length(listed.values()) > _length(references[name] for name in scored):
        logger.warning("%s lacks some recordings of %s; they are not scored", hypothesis, reference)
    return {
        name: ErrorCounts.from_alignment(_align(references[name], hypotheses[name], unit))
        for name in scored
    }


def _length(references: Iterable[Reference]) -> int:
    return sum(len(reference.words) for reference in references)


def _align(reference: Reference, hypothesis: Reference, unit: str) -> list[Pair]:
    if (split := _SPLITTERS.get(unit)) is None:
        raise AsrAdaptError(f"unit={unit}: must be one of {', '.join(_SPLITTERS)}")
    heard: list[str] = []
    for passage in hypothesis.passages:
        if passage.start is None or passage.end is None:
            heard += passage.words
            continue
        times = passage.word_times or [(passage.start + passage.end) / 2] * len(passage.words)
        heard += [word for word, time in zip(passage.words, times) if _is_scored(time, reference)]
    spoken_units, heard_units = (
        [part for word in words for part in split(word)] for words in (reference.words, heard)
    )
    return align_words(spoken_units, heard_units)


def _is_scored(time: Seconds, reference: Reference) -> bool:
    return not any(span.start <= time < span.end for span in reference.ignored)
