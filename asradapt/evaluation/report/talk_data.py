"""What the page shows about one talk, as plain data. A "place" is the index of a written token."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from asradapt.evaluation.report.comparison import Comparison, Stretch
from asradapt.evaluation.report.correcting_data import correcting_data
from asradapt.evaluation.report.marked_pass import MarkedPass


def talk_data(passes: Sequence[MarkedPass], first: int, added: Collection[str]) -> dict[str, Any]:
    """The last pass in columns, which are smaller and quicker to parse than a list of tokens.

    Args:
        first: the index of the pass from which changes are counted.
        added: the words that were added to the lexicon.
    """
    last, tokens = passes[-1], passes[-1].tokens
    comparisons = [Comparison(own, last) for own in passes]
    numbered = list(enumerate(tokens))
    return {
        "passes": [own.name for own in passes],
        "first_pass": first,
        "words": [token.text for token in tokens],
        "unspaced": [place for place, token in numbered[1:] if not token.space],
        "starts": [round(token.start, 2) for token in tokens],
        "confidences": [round(100 * min(w.confidence for w in token.words)) for token in tokens],
        "utterances": list(_utterances(comparisons[first])),
        "heard": [list(_heard(comparison)) for comparison in comparisons[:-1]],
        "replaced": [
            (place, token.words[0].replaces)
            for place, token in numbered
            if token.words[0].replaces is not None
        ],
        "added_uses": [
            (place, word.text)
            for place, token in numbered
            for word in token.words
            if word.text in added
        ],
        "errors": last.errors,
        "unscored": [
            place
            for place, token in numbered
            if last.errors is not None and token.place not in last.verdicts
        ],
        **correcting_data(last, comparisons[:-1]),
    }


def _utterances(comparison: Comparison) -> Iterator[dict[str, Any]]:
    """Each with its changes: their places, the earlier pass's text, and the sign of the gain."""

    def change(stretch: Stretch) -> tuple[int, int, str, int]:
        before, after = comparison.earlier.merit(stretch.old), comparison.last.merit(stretch.new)
        gain = (after > before) - (after < before)
        return stretch.new.start, stretch.new.stop, comparison.old_text(stretch.old), gain

    parts = comparison.last.transcript.utterances
    for part, whole, differences in zip(parts, comparison.utterances, comparison.differences):
        yield {
            "start": round(part.start, 2),
            "speaker": part.speaker,
            "first": whole.new.start,
            "end": whole.new.stop,
            "changes": list(map(change, differences)),
        }


def _heard(comparison: Comparison) -> Iterator[list[str | tuple[str, float]]]:
    """The earlier pass's text of each utterance, in pieces. One that differs has its start."""
    tokens = comparison.earlier.tokens
    for whole, differences in zip(comparison.utterances, comparison.differences):
        pieces: list[str | tuple[str, float]] = []
        place = whole.old.start
        for old in (stretch.old for stretch in differences if stretch.old):
            agreed = "".join(token.space + token.text for token in tokens[place : old.start])
            first, place = tokens[old.start], old.stop
            pieces += [agreed + first.space, (comparison.old_text(old), round(first.start, 2))]
        pieces.append("".join(token.space + token.text for token in tokens[place : whole.old.stop]))
        yield [str(pieces[0]).lstrip(), *pieces[1:]]
