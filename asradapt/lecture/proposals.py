"""Changes to the network's text that are worth weighing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from asradapt.lecture.combination import Evidence
from asradapt.lecture.tokens import Token, core, ends_sentence, in_place_of, spoken_words, tokens_of
from asradapt.transcript.edit_distance import aligned_places

_LONGEST = 4
_LEAST_LIKENESS = 0.5
_MOST_SOUND_ALIKES = 40
NEVER_WRITTEN = frozenset({"dot", "gonna", "gotta", "kinda", "sorta", "wanna"})
"""Our recogniser rightly hears these where the network writes the same thing better."""


@dataclass(frozen=True)
class Proposal:
    """Put `tokens` in the `places` of the text.

    Attributes:
        source: `rival` is another of the network's texts, `ours` our own hypothesis, `term` a term
            that sounds alike, and `correction` one that somebody made before.
    """

    places: range
    tokens: tuple[Token, ...]
    source: str

    @property
    def spoken(self) -> tuple[str, ...]:
        return tuple(spoken_words(self.tokens))


def proposals(tokens: Sequence[Token], evidence: Evidence) -> list[Proposal]:
    """Each change once, under the first of its sources."""
    found: dict[tuple[range, int, tuple[str, ...]], Proposal] = {}
    for source in _corrections, _rivals, _terms, _ours:
        for proposal in source(tokens, evidence):
            old = tuple(word for at in proposal.places for word in tokens[at].spoken)
            if (
                old != proposal.spoken
                and max(len(proposal.places), len(proposal.tokens)) <= _LONGEST
            ):
                found.setdefault(
                    (proposal.places, proposal.places.start, proposal.spoken), proposal
                )
    return list(found.values())


def differences(old: Sequence[Token], new: Sequence[Token]) -> Iterator[tuple[range, range]]:
    """The stretches of two texts that are not spoken alike."""
    first, second = ([" ".join(token.spoken) for token in side] for side in (old, new))
    i = j = 0
    pairs = aligned_places(first, second)
    for is_same, run in groupby(pairs, lambda p: None not in p and first[p[0]] == second[p[1]]):  # type: ignore[index]
        ours, theirs = (sum(at is not None for at in side) for side in zip(*run))
        if not is_same:
            yield range(i, i + ours), range(j, j + theirs)
        i, j = i + ours, j + theirs


def rewritten(
    tokens: Sequence[Token], places: range, cores: Sequence[str], evidence: Evidence
) -> tuple[Token, ...]:
    """`cores` as tokens that can stand in `places`, with the punctuation that was there."""
    old = [tokens[at].written for at in places]
    opens = (
        ends_sentence(tokens[places.start - 1].written)
        if places.start
        else tokens[0].written[0].isupper()
    )
    return tuple(tokens_of(in_place_of(old, cores, opens), evidence.reader))


def _rivals(tokens: Sequence[Token], evidence: Evidence) -> Iterator[Proposal]:
    for text in evidence.texts[1:]:
        rival = tokens_of(text.tokens, evidence.reader)
        for old, new in differences(tokens, rival):
            yield Proposal(old, tuple(rival[at] for at in new), "rival")


def _ours(tokens: Sequence[Token], evidence: Evidence) -> Iterator[Proposal]:
    heard = [Token(word, (word,)) for word in evidence.heard.words]
    spelling = evidence.course.terms.spelling
    for old, new in differences(tokens, heard):
        pairs = [(old, new)]
        if len(old) == len(new) > 1:
            pairs += [(old[at : at + 1], new[at : at + 1]) for at in range(len(old))]
        for places, own in pairs:
            cores = [spelling(heard[at].written) for at in own]
            if places and own and NEVER_WRITTEN.isdisjoint(cores):
                yield Proposal(places, rewritten(tokens, places, cores, evidence), "ours")


def _terms(tokens: Sequence[Token], evidence: Evidence) -> Iterator[Proposal]:
    course = evidence.course
    found = course.sound_alikes([token.spoken for token in tokens], _LEAST_LIKENESS)

    def promise(match: tuple[range, object, float]) -> float:
        doubt = -sum(max(tokens[at].log_prob, -3.0) for at in match[0]) / len(match[0])
        return match[2] + 0.1 * doubt

    is_term = [course.terms.spelled_like([token.written]) is not None for token in tokens]
    found = [own for own in found if not any(tokens[at].spoken == own[1].spoken for at in own[0])]
    found.sort(
        key=lambda own: all(is_term[at] for at in own[0]) - promise(own) - 0.02 * own[1].surprise
    )
    for places, term, _ in found[:_MOST_SOUND_ALIKES]:
        yield Proposal(places, rewritten(tokens, places, term.written.split(), evidence), "term")


def _corrections(tokens: Sequence[Token], evidence: Evidence) -> Iterator[Proposal]:
    for first in range(len(tokens) if evidence.course.mishearings else 0):
        for end in range(first + 1, min(len(tokens), first + _LONGEST) + 1):
            spoken = tuple(spoken_words(tokens[first:end]))
            for written in evidence.course.mishearings.get(spoken, ()):
                places, cores = range(first, end), list(map(core, written.split()))
                yield Proposal(places, rewritten(tokens, places, cores, evidence), "correction")
