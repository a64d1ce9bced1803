"""Totals of a run, by pass and by recording."""

from collections.abc import Iterable, Mapping
from typing import Any

from asradapt.corpus.passages import Reference
from asradapt.corpus.transcript import Transcript
from asradapt.evaluation.scoring import ErrorCounts, Unit, score_transcript


def summarise(
    recordings: Iterable[tuple[str, Mapping[str, Transcript]]],
    references: Mapping[str, Reference],
    unit: Unit = "word",
) -> dict[str, Any]:
    """From each recording's name and passes. One that stopped early keeps its last pass."""
    names: list[str] = []
    rows: list[dict[str, Any]] = []
    scored: list[list[ErrorCounts]] = []
    for name, passes in recordings:
        names = max(names, list(passes), key=len)
        last = list(passes.values())[-1]
        rows.append({"name": name, "audio_seconds": last.duration, "words": len(last.words)})
        if name in references:
            scored.append(
                [score_transcript(references[name], found, unit) for found in passes.values()]
            )
            rows[-1]["wer"] = [round(counts.wer, 2) for counts in scored[-1]]
    totals: list[dict[str, Any]] = [{"name": name} for name in names]
    for place, total in enumerate(totals if scored else ()):
        counts = sum((own[min(place, len(own) - 1)] for own in scored), ErrorCounts())
        total |= {"wer": round(counts.wer, 2), **vars(counts)}
    seconds = round(sum(row["audio_seconds"] for row in rows), 3)
    return {"audio_seconds": seconds, "passes": totals, "recordings": rows}
