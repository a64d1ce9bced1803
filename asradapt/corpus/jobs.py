"""From the paths that the user gave to jobs, grouped by speaker."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from asradapt.audio.media import channel_count
from asradapt.audio.segmentation import without_overlap
from asradapt.audio.source import Failure, Source
from asradapt.corpus.passages import Reference
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_channel_spans, read_references
from asradapt.errors import AsrAdaptError
from asradapt.text.documents import find_notes
from asradapt.text.names import file_stem

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """A recording, and what the user gave with it.

    Attributes:
        known_words: set for supervised adaptation only.
        notes: documents about this talk.
    """

    source: Source
    known_words: Reference | None = None
    notes: tuple[Path, ...] = ()

    @property
    def speakers(self) -> set[str]:
        """The speakers that a manifest or an STM names."""
        named = {span.speaker for span in self.source.spans or () if span.speaker}
        return named | set(self.source.speakers)


def with_segments(sources: Sequence[Source], stm: Path | None) -> list[Source]:
    """The sources with the times and speakers of an STM file.

    One for which it names several channels becomes a source for each, such as `talk-A`.
    """
    if stm is None or not sources:
        return list(sources)
    found = read_channel_spans(stm, [source.name for source in sources])
    parts = []
    for source in sources:
        if not (channels := found.get(source.name)):
            logger.warning("%s: has no segments for %s, which is cut at pauses", stm, source.name)
            parts.append(source)
            continue
        numbers = _channel_numbers(source, sorted(channels), stm)
        for label, spans in sorted(channels.items()):
            part = replace(source, channel=numbers[label], stm_label=(source.name, label))
            if len(channels) > 1:
                name = file_stem(f"{source.name}-{label}")
                part = replace(part, name=name, input=f"{source.input}: channel {label}")
            parts.append(replace(part, spans=tuple(without_overlap(spans, part.input))))
    [(name, uses)] = Counter(part.name.lower() for part in parts).most_common(1)
    if uses > 1:
        raise AsrAdaptError(f"{stm}: a channel would take the name of {name}; rename that file")
    return parts


def _channel_numbers(
    source: Source, labels: Sequence[str], stm: Path
) -> dict[str, int | tuple[int, ...] | None]:
    """NIST counts channels from A or from 1. A lone first one stands for the whole recording."""
    first = 0 if "0" in labels else 1
    numbers = {
        label: int(label) - first if label.isdecimal() else ord(label.upper()[0]) - ord("A")
        for label in labels
        if re.fullmatch("[0-9]{1,4}|[A-Ha-h]", label)
    }
    is_whole = len(labels) == 1 and numbers.get(labels[0], 0) <= 0
    if is_whole or source.channel is not None or _is_mono(source):
        return dict.fromkeys(labels, source.channel)
    if unknown := [label for label in labels if numbers.get(label, -1) < 0]:
        raise AsrAdaptError(f"{stm}: {unknown[0]!r} is no channel; they are A, B, ... or 1, 2, ...")
    return dict(numbers)


def _is_mono(source: Source) -> bool:
    try:
        return isinstance(source.location, Path) and channel_count(source.location) == 1
    except AsrAdaptError:  # told when it is transcribed
        return False


def with_stm_labels(sources: Sequence[Source], references: Mapping[str, Reference]) -> list[Source]:
    """Each source with the channel that its reference names, which sclite wants in the CTM too."""
    labelled = []
    for source in sources:
        channels = references[source.name].channels if source.name in references else ()
        own = (source.name, channels[0][0]) if len(channels) == 1 else None
        labelled.append(replace(source, stm_label=source.stm_label or own))
    return labelled


def make_jobs(
    sources: Sequence[Source],
    *,
    segments: Path | None = None,
    notes: Path | None = None,
    known_words: Mapping[str, Reference] | None = None,
    output: Path | None = None,
) -> list[Job]:
    """`segments` is an STM for `with_segments`. `known_words` is for supervised adaptation only.

    Transcripts in an `output` folder inside `notes` are not taken for notes.
    """
    jobs = []
    for source in with_segments(sources, segments):
        talk = source.stm_label[0] if source.stm_label else source.name
        documents = tuple(find_notes(notes, talk)) if notes else ()
        if notes and output and output.resolve().is_relative_to(notes.resolve()):
            documents = tuple(
                own for own in documents if output.resolve() not in own.resolve().parents
            )
        jobs.append(Job(source, (known_words or {}).get(source.name), documents))
    if notes and jobs and not any(job.notes for job in jobs):
        raise AsrAdaptError(
            f"{notes}: no file there is named like a recording, such as {jobs[0].source.name}.pdf"
        )
    if notes and (without := [job.source.name for job in jobs if not job.notes]):
        logger.warning("%s: has no NAME.pdf, NAME/ or the like for %s", notes, ", ".join(without))
    return jobs


def jobs_with_known_words(
    inputs: Sequence[Path],
    reference: Path,
    segments: Path | None = None,
    allow_commands: bool = False,
    track: int | str | None = None,
) -> tuple[list[Job], list[Failure]]:
    """A job for each recording that `reference` has words for, and a failure for each other."""
    sources, failures = find_sources(inputs, allow_commands=allow_commands, track=track)
    sources = with_segments(sources, segments)
    known = read_references(reference, [source.name for source in sources]) if sources else {}
    jobs = []
    for job in make_jobs(with_stm_labels(sources, known), known_words=known):
        if job.known_words is not None and job.known_words.words:
            jobs.append(job)
        else:
            failures.append(Failure(job.source.input, f"{reference} has no words for it"))
    return jobs, failures


def by_speaker(jobs: Sequence[Job]) -> list[list[Job]]:
    """Recordings with a named speaker in common go together, in their first order."""
    leaders = list(range(len(jobs)))

    def leader(place: int) -> int:
        while leaders[place] != place:
            leaders[place] = leaders[leaders[place]]
            place = leaders[place]
        return place

    first_with: dict[str, int] = {}
    for place, job in enumerate(jobs):
        for speaker in job.speakers:
            leaders[leader(place)] = leader(first_with.setdefault(speaker, place))
    groups: dict[int, list[Job]] = {}
    for place, job in enumerate(jobs):
        groups.setdefault(leader(place), []).append(job)
    return list(groups.values())
