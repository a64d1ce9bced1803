"""Times for the words of a long text, which may differ from what was said."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple, Protocol

from torch import Tensor

from asradapt.acoustic.base import AcousticModel
from asradapt.alignment.alignable import alignable
from asradapt.alignment.anchoring import anchor
from asradapt.audio.segmentation import Span
from asradapt.corpus.passages import Reference
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.runtime.timing import Seconds
from asradapt.search.decoder import Decoder
from asradapt.search.units import units_of
from asradapt.transcript.words import Word

# Enough for the text to win wherever it was spoken, while other speech still comes out as itself.
_TEXT_WEIGHT = 0.5


class UnalignedText(NamedTuple):
    """Words that were not found. `position` counts the text's normalised words from 0."""

    position: int
    text: str


@dataclass(frozen=True)
class Alignment:
    """Where a text lies in a recording.

    Attributes:
        words: a word's confidence is the recogniser's, or 0 if it heard something else there.
        skipped_audio: speech that has no aligned words.
    """

    recording: str
    duration: Seconds
    words: tuple[Word, ...]
    phones: tuple[Word, ...]
    unaligned_text: tuple[UnalignedText, ...]
    skipped_audio: tuple[Span, ...]


class HeardSegment(Protocol):
    """A stretch of a recording, and the words that were recognised in it."""

    start: Seconds
    end: Seconds
    speaker: str
    words: tuple[Word, ...]

    def load_features(self) -> Tensor: ...


class _Piece(NamedTuple):
    """Part of a segment: the range of its heard words, and the positions of the text's."""

    segment: HeardSegment
    heard: range
    positions: list[int]


def expecting(decoder: Decoder, reference: Reference, pronouncer: Pronouncer) -> Decoder:
    """A decoder that expects the text."""
    from asradapt.adaptation.language.notes import add_notes

    sentences = [passage.words for passage in reference.passages]
    with decoder.timer("language"):
        model, lexicon, _ = add_notes(
            decoder.language_model,
            decoder.lexicon,
            sentences,
            pronouncer,
            weight=_TEXT_WEIGHT,
            word_weight=0.05,
            max_new_words=None,
        )
    return alignable(decoder.with_language_model(model, lexicon), reference.words, pronouncer)[0]


def place_text(
    text: Sequence[str],
    recording: str,
    duration: Seconds,
    segments: Sequence[HeardSegment],
    decoder: Decoder,
    models: Mapping[str, AcousticModel],
    mapper: Callable[..., Iterable[Any]] = map,
) -> Alignment | None:
    """Anchor `text` on the heard words, and force it piece by piece. None if nothing of it fits.

    Args:
        models: adapted acoustic models, by speaker.
        mapper: `map`, or one that runs in parallel.
    """
    pieces = list(_pieces(segments, decoder, text))
    timed = list(mapper(partial(_force, text, decoder, models), pieces))
    if not any(timed):
        return None
    aligned = {at for piece, found in zip(pieces, timed) if found for at in piece.positions}
    runs = groupby(range(len(text)), aligned.__contains__)
    missing = [list(run) for is_aligned, run in runs if not is_aligned]
    turns = groupby(zip(pieces, timed), lambda pair: pair[1] is None)
    skipped = [
        [piece.segment.words[at] for piece, _ in turn for at in piece.heard]
        for is_skipped, turn in turns
        if is_skipped
    ]
    return Alignment(
        recording,
        duration,
        tuple(word for found in timed if found for word in found[0]),
        tuple(phone for found in timed if found for phone in found[1]),
        tuple(UnalignedText(run[0], " ".join(text[at] for at in run)) for run in missing),
        tuple(Span(heard[0].start, heard[-1].end) for heard in skipped),
    )


def _pieces(
    segments: Sequence[HeardSegment], decoder: Decoder, text: Sequence[str]
) -> Iterator[_Piece]:
    """Segments, cut where the text begins or ceases to cover them."""
    found = anchor(text, [word.text for segment in segments for word in segment.words])
    at_place: dict[int, list[int]] = {}
    for position, place in enumerate(found.places):
        if place is not None and decoder.can_align(text[position]):
            at_place.setdefault(place, []).append(position)
    first = 0
    for segment in segments:
        start = 0
        for _, run in groupby(found.covered[first : first + len(segment.words)]):
            heard = range(start, start + len(list(run)))
            positions = [position for at in heard for position in at_place.get(first + at, ())]
            yield _Piece(segment, heard, positions)
            start = heard.stop
        first += len(segment.words)


def _force(
    text: Sequence[str], decoder: Decoder, models: Mapping[str, AcousticModel], piece: _Piece
) -> tuple[list[Word], list[Word]] | None:
    """The piece's words and phones; None if it has none, or they do not fit."""
    segment, heard, positions = piece
    if not positions:
        return None
    shift = decoder.model.front_end.frame_shift
    # The pauses on both sides belong to the piece.
    start = segment.words[heard.start - 1].end if heard.start else segment.start
    end = segment.words[heard.stop].start if heard.stop < len(segment.words) else segment.end
    first, last = (round((time - segment.start) / shift) for time in (start, end))
    sentence = decoder.word_graph([text[position] for position in positions])
    features = segment.load_features()[first:last]
    [found] = decoder.align([features], [sentence], models.get(segment.speaker))
    if found is None:
        return None

    def timed(unit: str) -> Iterator[tuple[str, Seconds, Seconds]]:
        for label, *frames in zip(*units_of(found, decoder.model.hmm, unit), strict=True):
            begins, ends = (round(segment.start + shift * int(first + at), 3) for at in frames)
            yield label, begins, ends

    def confidence(label: str, begins: Seconds, ends: Seconds) -> float:
        same = (word for word in segment.words if word.text == label)
        return max((w.confidence for w in same if w.start < ends and begins < w.end), default=0.0)

    return [Word(*w, confidence(*w)) for w in timed("word")], [Word(*p) for p in timed("phone")]
