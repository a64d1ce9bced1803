"""Deals a recording's known words out to its segments."""

import logging
from collections.abc import Sequence

from asradapt.alignment.anchoring import anchor
from asradapt.corpus.passages import Reference
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.timing import Seconds

logger = logging.getLogger(__name__)

NOTHING_FITS = "no part of the reference fits its audio"

_SAME_TIME: Seconds = 0.02


def assign_known_words(talk: Talk) -> None:
    """Set each segment's `known_words`; None where the text lacks them or is in doubt.

    A segment that has a passage's very times gets its words. Other times may be sloppy, so the
    rest of the text is placed by the words of the first pass alone.
    """
    reference = talk.job.known_words or Reference(())
    passages = list(reference.passages)
    rest = []
    for segment in talk.segments:
        same = (
            passage
            for passage in passages
            if passage.start is not None
            and passage.end is not None
            and abs(passage.start - segment.start) < _SAME_TIME
            and abs(min(passage.end, talk.duration) - segment.end) < _SAME_TIME
        )
        if (passage := next(same, None)) is None:
            rest.append(segment)
        else:
            segment.known_words = passage.words
            passages.remove(passage)
    _assign_by_anchors([word for passage in passages for word in passage.words], rest)
    for segment in talk.segments:
        if not segment.known_words or not all(map(talk.decoder.can_align, segment.known_words)):
            segment.known_words = None
    used = sum(len(segment.known_words or ()) for segment in talk.segments)
    total = len(reference.words)
    level = logging.WARNING if 2 * used < total else logging.INFO
    logger.log(level, "%s: %d of its %d known words fit the audio", talk.name, used, total)


def _assign_by_anchors(text: Sequence[str], segments: Sequence[Segment]) -> None:
    owners = [segment for segment in segments for _ in segment.words]
    found = anchor(text, [word.text for segment in segments for word in segment.words])
    doubted = {owner for owner, covered in zip(owners, found.covered, strict=True) if not covered}
    positions: dict[Segment, list[int]] = {}
    for position, place in enumerate(found.places):
        if place is not None:
            positions.setdefault(owners[place], []).append(position)
    for segment, own in positions.items():
        is_unbroken = own[-1] - own[0] + 1 == len(own)
        if is_unbroken and segment not in doubted:
            segment.known_words = tuple(text[position] for position in own)
