"""Times for the words of a long text, which may differ from what was said."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from asradapt.acoustic.base import AcousticModel
from asradapt.alignment.alignable import alignable
from asradapt.alignment.anchoring import anchor
from asradapt.audio.segmentation import Span
from asradapt.audio.source import Failure
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import Reference
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.pipeline.passes import Passes
from asradapt.pipeline.supervision import NOTHING_FITS
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.array_store import DiskStore
from asradapt.runtime.timing import Seconds
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.transcript.words import Word
from asradapt.weighting.units import units_of

if TYPE_CHECKING:
    from asradapt.pipeline.transcriber import Transcriber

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


class _Piece(NamedTuple):
    """Part of a segment: the range of its heard words, and the positions of the text's."""

    segment: Segment
    heard: range
    positions: list[int]


def _biased(decoder: Decoder, reference: Reference, pronouncer: Pronouncer) -> Decoder:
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
        )
    return alignable(decoder.with_language_model(model, lexicon), reference.words, pronouncer)[0]


def align_text(
    transcriber: "Transcriber",
    job: Job,
    workers: Workers,
    scratch: Path | None = None,
    advance: Callable[[float], None] = lambda _seconds: None,
) -> Alignment | Failure:
    """Recognise, anchor the job's known words on what was heard, and force them piece by piece."""
    reference = job.known_words or Reference(())
    text = reference.words
    with tempfile.TemporaryDirectory(prefix="asradapt-", dir=scratch) as folder:
        talk = transcriber.open(job, workers, DiskStore(Path(folder)))
        if isinstance(talk, Failure):
            return talk
        talk.decoder = workers.run(
            partial(_biased, talk.decoder, reference, transcriber.pronouncer)
        )
        passes = Passes([talk], transcriber.adaptation, workers, advance)
        for _ in passes:
            pass
        models = {name: found.applied_to(passes.model) for name, found in passes.profiles.items()}
        pieces = list(_pieces(talk, text))
        timed = list(workers.map(partial(_force, text, models), pieces))
    if not any(timed):
        return Failure(job.source.input, NOTHING_FITS)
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
        talk.name,
        talk.duration,
        tuple(word for found in timed if found for word in found[0]),
        tuple(phone for found in timed if found for phone in found[1]),
        tuple(UnalignedText(run[0], " ".join(text[at] for at in run)) for run in missing),
        tuple(Span(heard[0].start, heard[-1].end) for heard in skipped),
    )


def _pieces(talk: Talk, text: Sequence[str]) -> Iterator[_Piece]:
    """Segments, cut where the text begins or ceases to cover them."""
    found = anchor(text, [word.text for segment in talk.segments for word in segment.words])
    at_place: dict[int, list[int]] = {}
    for position, place in enumerate(found.places):
        if place is not None and talk.decoder.can_align(text[position]):
            at_place.setdefault(place, []).append(position)
    first = 0
    for segment in talk.segments:
        start = 0
        for _, run in groupby(found.covered[first : first + len(segment.words)]):
            heard = range(start, start + len(list(run)))
            positions = [position for at in heard for position in at_place.get(first + at, ())]
            yield _Piece(segment, heard, positions)
            start = heard.stop
        first += len(segment.words)


def _force(
    text: Sequence[str], models: Mapping[str, AcousticModel], piece: _Piece
) -> tuple[list[Word], list[Word]] | None:
    """The piece's words and phones; None if it has none, or they do not fit."""
    segment, heard, positions = piece
    if not positions:
        return None
    decoder = segment.talk.decoder
    shift = decoder.model.front_end.frame_shift
    # The pauses on both sides belong to the piece.
    start = segment.words[heard.start - 1].end if heard.start else segment.start
    end = segment.words[heard.stop].start if heard.stop < len(segment.words) else segment.end
    first, last = (round((time - segment.start) / shift) for time in (start, end))
    sentence = decoder.word_graph([text[position] for position in positions])
    [found] = decoder.align([segment.features[first:last]], [sentence], models.get(segment.speaker))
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
