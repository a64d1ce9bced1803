"""Takes a wrong entry out of a profile's lessons."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from asradapt.formats.lessons import Lesson
from asradapt.lecture.tokens import core

ARROW = "->"


def without_entry(lessons: Sequence[Lesson], entry: str) -> tuple[Lesson, ...]:
    """`entry` is a recording's name, a correction written as `heard -> term`, or a term.

    A term goes with its corrections, and the sentences that held it are cut where it stood.
    """
    if any(lesson.recording == entry for lesson in lessons):
        return tuple(lesson for lesson in lessons if lesson.recording != entry)
    heard, arrow, written = (part.strip().casefold() for part in entry.rpartition(ARROW))

    def kept(lesson: Lesson) -> Lesson:
        rows = tuple(
            row
            for row in lesson.mishearings
            if row.written.casefold() != written or (arrow and row.heard != heard)
        )
        if arrow:
            return replace(lesson, mishearings=rows)
        parts = (part for own in lesson.sentences for part in _cut_at(written.split(), own))
        return replace(lesson, sentences=tuple(parts), mishearings=rows)

    return tuple(map(kept, lessons))


def _cut_at(term: Sequence[str], sentence: str) -> Iterator[str]:
    tokens = sentence.split()
    cores = [core(token).casefold() for token in tokens]
    starts = [at for at in range(len(tokens)) if cores[at : at + len(term)] == term]
    gone = {at + step for at in starts for step in range(len(term))}
    for is_gone, run in groupby(range(len(tokens)), gone.__contains__):
        if not is_gone:
            yield " ".join(tokens[at] for at in run)
