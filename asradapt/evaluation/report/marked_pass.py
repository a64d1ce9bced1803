"""A pass's written tokens with their errors. On the page, a "place" is the index of a token."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

from asradapt.evaluation.scoring import Pair, align_transcript, scored_places
from asradapt.evaluation.summary import ScoredRecording
from asradapt.transcript.tokens import Token, written_tokens
from asradapt.transcript.words import Transcript


@dataclass(frozen=True)
class MarkedPass:
    """A transcript with its errors, if it has a reference.

    Attributes:
        errors: place, reference word and recognised word. A deletion has the place after it.
        verdicts: whether each spoken word that is scored is right, by the word's index.
    """

    name: str
    transcript: Transcript
    tokens: list[Token]
    errors: list[tuple[int, str | None, str | None]] | None
    verdicts: dict[int, bool]

    @classmethod
    def of(cls, recording: ScoredRecording, index: int, with_errors: bool) -> "MarkedPass":
        name, transcript = list(recording.passes.items())[index]
        tokens = written_tokens(transcript)
        if (reference := recording.reference) is None or not with_errors:
            return cls(name, transcript, tokens, None, {})
        pairs: Sequence[Pair] = (
            recording.alignments[index]
            if recording.unit == "word"
            else align_transcript(reference, transcript)
        )
        indices = [*scored_places(reference, transcript), len(transcript.words)]
        later_tokens = [*(token.place for token in tokens), len(transcript.words)][1:]
        errors, verdicts, heard_so_far = [], dict.fromkeys(indices[:-1], True), 0
        for spoken, heard in pairs:
            if spoken != heard:
                errors.append((bisect_right(later_tokens, indices[heard_so_far]), spoken, heard))
                if heard is not None:
                    verdicts[indices[heard_so_far]] = False
            heard_so_far += heard is not None
        return cls(name, transcript, tokens, errors, verdicts)

    def merit(self, places: range) -> tuple[int, int]:
        """Orders stretches by their right words, and then by how few are wrong."""
        verdicts = [
            self.verdicts.get(token.place + offset)
            for token in self.tokens[places.start : places.stop]
            for offset in range(len(token.words))
        ]
        return verdicts.count(True), -verdicts.count(False)
