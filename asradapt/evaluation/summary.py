"""Totals of a run, by pass and by recording."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from asradapt.corpus.passages import Reference
from asradapt.evaluation.scoring import ErrorCounts, Pair, align_transcript
from asradapt.transcript.words import Transcript


@dataclass(frozen=True)
class ScoredRecording:
    """A recording's passes, aligned with its reference once for both summary and report."""

    name: str
    passes: Mapping[str, Transcript]
    reference: Reference | None = None
    unit: str = "word"

    @cached_property
    def alignments(self) -> list[list[Pair]]:
        """One for each pass; none without a reference."""
        if self.reference is None:
            return []
        return [align_transcript(self.reference, own, self.unit) for own in self.passes.values()]

    @cached_property
    def counts(self) -> list[ErrorCounts]:
        return [ErrorCounts.from_alignment(pairs) for pairs in self.alignments]


def summarise(recordings: Iterable[ScoredRecording]) -> dict[str, Any]:
    """Totals by the passes' names. A recording that lacks a pass counts with an earlier one."""
    names: list[str] = []
    written: set[str] = set()
    rows: list[dict[str, Any]] = []
    scored: list[dict[str, ErrorCounts]] = []
    for recording in recordings:
        names = _merged(names, list(recording.passes))
        written |= {name for name, own in recording.passes.items() if own.has_written_forms}
        last = list(recording.passes.values())[-1]
        rows.append(
            {"name": recording.name, "audio_seconds": last.duration, "words": len(last.words)}
        )
        if recording.counts:
            scored.append(dict(zip(recording.passes, recording.counts)))
            rows[-1]["wer"] = [round(counts.wer, 2) for counts in recording.counts]
    totals: list[dict[str, Any]] = [{"name": name} for name in names]
    for place, total in enumerate(totals if scored else ()):
        # Written forms tell the recognisers apart, and the same one's earlier pass is the closest.
        earlier = names[place::-1]
        alike = [name for name in earlier if (name in written) == (names[place] in written)]
        stand_ins = [*alike, *earlier, *names]
        chosen = (next(own[name] for name in stand_ins if name in own) for own in scored)
        counts = sum(chosen, ErrorCounts())
        total |= {"wer": round(counts.wer, 2), **vars(counts)}
    seconds = round(sum(row["audio_seconds"] for row in rows), 3)
    return {"audio_seconds": seconds, "passes": totals, "recordings": rows}


def _merged(known: list[str], own: list[str]) -> list[str]:
    """All names in their order. A new one goes before the next of `own` that is known, or last."""
    names, place = list(known), len(known)
    for name in reversed(own):
        if name not in names:
            names.insert(place, name)
        place = names.index(name)
    return names
