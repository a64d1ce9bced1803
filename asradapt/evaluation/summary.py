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
    """A recording that stopped early keeps its last pass in the totals of later ones."""
    names: list[str] = []
    rows: list[dict[str, Any]] = []
    scored: list[list[ErrorCounts]] = []
    for recording in recordings:
        names = max(names, list(recording.passes), key=len)
        last = list(recording.passes.values())[-1]
        rows.append(
            {"name": recording.name, "audio_seconds": last.duration, "words": len(last.words)}
        )
        if recording.counts:
            scored.append(recording.counts)
            rows[-1]["wer"] = [round(counts.wer, 2) for counts in recording.counts]
    totals: list[dict[str, Any]] = [{"name": name} for name in names]
    for place, total in enumerate(totals if scored else ()):
        counts = sum((own[min(place, len(own) - 1)] for own in scored), ErrorCounts())
        total |= {"wer": round(counts.wer, 2), **vars(counts)}
    seconds = round(sum(row["audio_seconds"] for row in rows), 3)
    return {"audio_seconds": seconds, "passes": totals, "recordings": rows}
