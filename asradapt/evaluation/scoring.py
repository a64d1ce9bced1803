"""Error counts of a transcript against its reference, from one alignment for each recording."""

import logging
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass
from itertools import accumulate
from pathlib import Path

from asradapt.corpus.passages import Reference, ToWords, spoken_parts
from asradapt.corpus.references import NoMatchError, read_references
from asradapt.errors import AsrAdaptError
from asradapt.evaluation.graph_alignment import Step, align_graphs
from asradapt.evaluation.reading_graph import ReadingGraph
from asradapt.lexicon.kana import morae
from asradapt.runtime.timing import Seconds
from asradapt.transcript.edit_distance import align_words
from asradapt.transcript.words import Transcript

logger = logging.getLogger(__name__)

Pair = tuple[str | None, str | None]
_OTHER_LABELS = {"A": "1", "B": "2", "1": "A", "2": "B"}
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
    """The aligned normalised units, in the readings of both sides that fit each other best.

    Words in the reference's ignored spans do not count.
    """
    return _align(reference, Reference.from_transcript(transcript, reference.to_words), unit)


def score_passages(reference: Reference, transcript: Transcript) -> list[ErrorCounts]:
    """Word errors by passage. An insertion counts for the passage before it."""
    ends = list(accumulate(len(passage.words) for passage in reference.passages))
    groups: list[list[Pair]] = [[] for _ in range(max(len(reference.passages), 1))]
    owner = 0
    for step in _steps(reference, Reference.from_transcript(transcript, reference.to_words)):
        if step.spoken_place is not None:
            owner = min(bisect_right(ends, step.spoken_place), len(groups) - 1)
        groups[owner].append((step.spoken, step.heard))
    return [ErrorCounts.from_alignment(group) for group in groups]


def word_correctness(reference: Reference, transcript: Transcript) -> list[bool]:
    """For each word of the transcript, whether it is right; one that is not scored counts so."""
    wrong = {p for p, step in _heard_steps(reference, transcript) if step.spoken != step.heard}
    return [place not in wrong for place in range(len(transcript.words))]


def scored_places(reference: Reference, transcript: Transcript) -> list[int]:
    """For each recognised word in `align_transcript`, the index of the word that it is part of."""
    return [place for place, _ in _heard_steps(reference, transcript)]


def _heard_steps(reference: Reference, transcript: Transcript) -> Iterator[tuple[int, Step]]:
    """An optional word that was left out goes with the word before it."""
    parts = [
        own
        for utterance in transcript.utterances
        for own in spoken_parts(utterance.words, reference.to_words)
    ]
    places = [place for place, own in enumerate(parts) for _ in own]
    place = 0
    for step in _steps(reference, Reference.from_transcript(transcript, reference.to_words)):
        if step.heard_place is not None:
            place = places[min(step.heard_place, len(places) - 1)]
        if step.heard is not None:
            yield place, step


def score_paths(
    reference: Path, hypothesis: Path, unit: str = "word", to_words: ToWords | None = None
) -> dict[str, ErrorCounts]:
    """The errors of each recording that both paths, files or folders in any format, have.

    `to_words` reads both sides in place of the rules of English.
    """
    hypotheses = read_references(hypothesis, None, may_be_empty=True)
    listed = read_references(reference, None) if reference.is_file() else {}
    try:
        references = read_references(reference, list(hypotheses))
    except NoMatchError as mismatch:
        # The hypothesis may be the side without names, or the one that is split into utterances.
        references = listed or read_references(reference, None)
        try:
            hypotheses = read_references(hypothesis, list(references), may_be_empty=True)
        except NoMatchError:
            raise mismatch from None
    if unscored := [name for name in hypotheses if name not in references]:
        logger.warning("%s has no words for %d of the recordings", reference, len(unscored))
    scored = [name for name in references if name in hypotheses]
    if _length(listed.values()) > _length(references[name] for name in scored):
        logger.warning("%s lacks some recordings of %s; they are not scored", hypothesis, reference)
    if to_words:
        references, hypotheses = (
            {name: side[name].read_with(to_words) for name in scored}
            for side in (references, hypotheses)
        )
    return {
        name: ErrorCounts.from_alignment(_align(references[name], hypotheses[name], unit))
        for name in scored
    }


def _length(references: Iterable[Reference]) -> int:
    return sum(len(reference.words) for reference in references)


def _align(reference: Reference, hypothesis: Reference, unit: str) -> list[Pair]:
    if (split := _SPLITTERS.get(unit)) is None:
        raise AsrAdaptError(f"unit={unit}: must be one of {', '.join(_SPLITTERS)}")
    pairs: list[Pair] = []
    for sides in _by_channel(reference, hypothesis):
        own = [(step.spoken, step.heard) for step in _steps(*sides)]
        if unit != "word":
            spoken, heard = (
                [part for pair in own for part in split(pair[side] or "")] for side in (0, 1)
            )
            own = align_words(spoken, heard)
        pairs += own
    return pairs


def _by_channel(reference: Reference, hypothesis: Reference) -> list[tuple[Reference, Reference]]:
    """Each channel of the reference with the same one of the hypothesis, or else both as wholes."""
    spoken, heard = (
        {label.upper(): share for label, share in side.channels} for side in (reference, hypothesis)
    )
    if len(heard) > 1 and spoken.keys().isdisjoint(heard):
        heard = {_OTHER_LABELS.get(label, label): share for label, share in heard.items()}
    if spoken.keys().isdisjoint(heard) or len(spoken) < len(reference.channels):
        return [(reference, hypothesis)]
    if unscored := sorted(heard.keys() - spoken.keys()):
        logger.warning("the reference has no channel %s, which is not scored", ", ".join(unscored))
    return [(share, heard.get(label, Reference(()))) for label, share in spoken.items()]


def _steps(reference: Reference, hypothesis: Reference) -> list[Step]:
    """The aligned words, without those of the hypothesis that lie in an ignored span."""
    times: list[Seconds | None] = []
    for passage in hypothesis.passages:
        start, end = passage.start, passage.end
        middle = None if start is None or end is None else (start + end) / 2
        times += passage.word_times or [middle] * len(passage.words)
    dropped = {at for at, t in enumerate(times) if t is not None and not _is_scored(t, reference)}
    return align_graphs(
        ReadingGraph.from_passages(reference.passages, reference.to_words),
        ReadingGraph.from_passages(hypothesis.passages, reference.to_words, dropped),
    )


def _is_scored(time: Seconds, reference: Reference) -> bool:
    return not any(span.start <= time < span.end for span in reference.ignored)
