"""What the page shows about one talk, as plain data. A "place" is the index of a word."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import Any

from asradapt.evaluation.scoring import Pair, align_transcript, scored_places
from asradapt.evaluation.summary import ScoredRecording
from asradapt.transcript.words import Transcript


@dataclass(frozen=True)
class MarkedPass:
    """A transcript with its errors, if it has a reference.

    Attributes:
        errors: place, reference word and recognised word. A deletion has the place after it.
        verdicts: by place, whether each word that is scored is right.
    """

    name: str
    transcript: Transcript
    errors: list[tuple[int, str | None, str | None]] | None
    verdicts: dict[int, bool]

    @classmethod
    def of(cls, recording: ScoredRecording, index: int) -> "MarkedPass":
        name, transcript = list(recording.passes.items())[index]
        if (reference := recording.reference) is None:
            return cls(name, transcript, None, {})
        pairs: Sequence[Pair] = (
            recording.alignments[index]
            if recording.unit == "word"
            else align_transcript(reference, transcript)
        )
        places = [*scored_places(reference, transcript), len(transcript.words)]
        errors, heard_so_far = [], 0
        for spoken, heard in pairs:
            if spoken != heard:
                errors.append((places[heard_so_far], spoken, heard))
            heard_so_far += heard is not None
        wrong = {place for place, _, heard in errors if heard is not None}
        return cls(name, transcript, errors, {place: place not in wrong for place in places[:-1]})

    def merit(self, places: range) -> tuple[int, int]:
        """Orders stretches by their right words, and then by how few are wrong."""
        verdicts = [self.verdicts.get(place) for place in places]
        return verdicts.count(True), -verdicts.count(False)


def talk_data(first: MarkedPass, last: MarkedPass) -> dict[str, Any]:
    """The last pass in columns, which are smaller and quicker to parse than a list of words."""
    words = last.transcript.words
    return {
        "passes": [last.name] if first is last else [first.name, last.name],
        "words": [word.text for word in words],
        "starts": [round(word.start, 2) for word in words],
        "confidences": [round(100 * word.confidence) for word in words],
        "utterances": list(_utterances(first, last)),
        "errors": last.errors,
        "unscored": [] if last.errors is None else sorted({*range(len(words))} - {*last.verdicts}),
    }


def _utterances(first: MarkedPass, last: MarkedPass) -> Iterator[dict[str, Any]]:
    """Each with its changes: their places, the first pass's words, and the sign of the gain."""
    earlier, parts = first.transcript.words, last.transcript.utterances
    middles = [(word.start + word.end) / 2 for word in earlier]
    ends = [*(bisect_right(middles, part.start) for part in parts[1:]), len(earlier)]
    old_place = new_place = 0
    for part, old_end in zip(parts, ends):
        old = [word.text for word in earlier[old_place:old_end]]
        new = [word.text for word in part.words]
        changes = []
        is_same = first is last or old == new
        edits = [] if is_same else SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
        for kind, old_from, old_to, new_from, new_to in edits:
            if kind != "equal":
                places = range(new_place + new_from, new_place + new_to)
                before = first.merit(range(old_place + old_from, old_place + old_to))
                after = last.merit(places)
                gain = (after > before) - (after < before)
                changes.append((places.start, places.stop, " ".join(old[old_from:old_to]), gain))
        yield {
            "start": round(part.start, 2),
            "speaker": part.speaker,
            "first": new_place,
            "end": new_place + len(new),
            "changes": changes,
        }
        old_place, new_place = old_place + len(old), new_place + len(new)
