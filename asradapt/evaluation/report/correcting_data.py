"""What the page needs for correcting a talk: the alternatives to offer, and the cues to save."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from asradapt.evaluation.report.comparison import Comparison
from asradapt.evaluation.report.marked_pass import MarkedPass
from asradapt.text.names import file_stem
from asradapt.transcript.cues import LINE_COLUMNS, make_cues
from asradapt.transcript.subtitles import SRT_MARKUP
from asradapt.transcript.tokens import running_text


class Alternative(NamedTuple):
    """`text` could stand for the tokens from `first` to before `end`. `source` may name a pass."""

    first: int
    end: int
    text: str
    source: str = ""


def correcting_data(last: MarkedPass, comparisons: Sequence[Comparison]) -> dict[str, Any]:
    """`digest` ties stored corrections to these very tokens.

    A cue is its start and end in milliseconds, its speaker's number, and the places at which each
    line begins and the last one ends.
    """
    transcript, tokens = last.transcript, last.tokens
    places = {token.place: place for place, token in enumerate(tokens)}
    speakers = list(dict.fromkeys(part.speaker for part in transcript.utterances))
    identity = json.dumps([(token.text, round(float(token.start), 2)) for token in tokens])
    return {
        "digest": hashlib.sha256(identity.encode()).hexdigest()[:24],
        "file_stem": file_stem(transcript.recording),
        "alternatives": _alternatives(last, comparisons),
        "speakers": speakers,
        "line_columns": LINE_COLUMNS,
        "srt_markup": SRT_MARKUP,
        "cues": [
            (
                cue.start_ms,
                cue.end_ms,
                speakers.index(cue.speaker),
                [*(places[row[0].place] for row in cue.rows), places[cue.rows[-1][-1].place] + 1],
            )
            for cue in make_cues(transcript, tokens)
        ],
    }


def _alternatives(last: MarkedPass, comparisons: Sequence[Comparison]) -> list[Alternative]:
    """Best first. Where the words bring their own, the passes only say who heard them."""
    heard = [each for comparison in reversed(comparisons) for each in _heard_instead(comparison)]
    sources = {(each.first, each.end, _bare(each.text)): each.source for each in reversed(heard)}
    own = [
        Alternative(place, place + 1, text, sources.get((place, place + 1, _bare(text)), ""))
        for place, token in enumerate(last.tokens)
        for text in (token.words[0].replaces, *token.words[0].alternatives)
        if text is not None
    ]
    bring_their_own = any(token.words[0].alternatives for token in last.tokens)
    unique: dict[tuple[int, int, str], Alternative] = {}
    for each in own if bring_their_own else own + heard:
        unique.setdefault((each.first, each.end, each.text), each)
    return list(unique.values())


def _heard_instead(comparison: Comparison) -> Iterator[Alternative]:
    tokens, name = comparison.last.tokens, comparison.earlier.name
    for whole, differences in zip(comparison.utterances, comparison.differences):
        for old, new in (piece for stretch in differences for piece in comparison.pieces(stretch)):
            heard = comparison.earlier.tokens[old.start : old.stop]
            if new:
                yield Alternative(new.start, new.stop, running_text(heard), name)
            # Words that the last pass lacks are offered with their neighbour.
            elif (before := new.start - 1) in whole.new:
                yield Alternative(before, before + 1, running_text([tokens[before], *heard]), name)
            elif (after := new.start) in whole.new:
                text = f"{running_text(heard)} {tokens[after].text}"
                yield Alternative(after, after + 1, text, name)


def _bare(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))
