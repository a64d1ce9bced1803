"""Finds where a text lies among recognised words, when either may hold passages of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import groupby, product, takewhile

from asradapt.transcript.edit_distance import align_words

# All in letters, which stand in for duration and for sound.
_SHORTEST_ANCHOR = 11  # "of the" and "it was" match anywhere
_SHORTEST_EDGE = 5
_ALIKE = 0.65
_SLACK = 12
_SLACK_SHARE = 0.3
_LONGEST_UNCHECKED = 50
_LEAST_SIMILARITY = 0.48  # unrelated sentences share about 0.35


@dataclass(frozen=True)
class Anchoring:
    """How a text and the words that were heard correspond.

    Attributes:
        places: for each word of the text, the heard word at which it lies, in rising order; None
            if it was not spoken.
        covered: for each heard word, whether the text accounts for it.
    """

    places: list[int | None]
    covered: list[bool]


def anchor(text: Sequence[str], heard: Sequence[str]) -> Anchoring:
    """Runs of equal words are anchors. What lies between two is kept if both sides look alike."""
    found = Anchoring([None] * len(text), [False] * len(heard))
    peeled = (part for pair in _stretches(text, heard) for part in _peeled(text, heard, *pair))
    stretches = (part for pair in peeled for part in _with_edges_apart(text, heard, *pair))
    for written, spoken in stretches:
        words, sounds = [text[at] for at in written], [heard[at] for at in spoken]
        places = list(range(len(words))) if words == sounds else _places(words, sounds)
        if places is None or not heard:
            continue
        for at, place in zip(written, places, strict=True):
            found.places[at] = max(0, spoken.start + place)
        found.covered[spoken.start : spoken.stop] = [True] * len(spoken)
    return found


def _stretches(text: Sequence[str], heard: Sequence[str]) -> Iterator[tuple[range, range]]:
    """Gaps and anchors in turn, which together hold all of both."""
    gap_i = gap_j = i = j = 0
    for is_equal, run in groupby(align_words(text, heard), lambda pair: pair[0] == pair[1]):
        pairs = list(run)
        written = range(i, i + sum(word is not None for word, _ in pairs))
        spoken = range(j, j + sum(word is not None for _, word in pairs))
        i, j = written.stop, spoken.stop
        if is_equal and sum(len(text[at]) for at in written) >= _SHORTEST_ANCHOR:
            yield range(gap_i, written.start), range(gap_j, spoken.start)
            yield written, spoken
            gap_i, gap_j = i, j
    yield range(gap_i, i), range(gap_j, j)


def _peeled(
    text: Sequence[str], heard: Sequence[str], written: range, spoken: range
) -> list[tuple[range, range]]:
    """The equal words at a stretch's start, its middle, and the equal words at its end.

    Gaps cost the edit distance nothing, so it may have matched those words anywhere in the gap.
    """

    def equal(ours: Iterable[int], theirs: Iterable[int]) -> int:
        return len(list(takewhile(bool, (text[i] == heard[j] for i, j in zip(ours, theirs)))))

    head = equal(written, spoken)
    tail = equal(reversed(written[head:]), reversed(spoken[head:]))
    return _in_three(written, spoken, (head, head), (tail, tail))


def _with_edges_apart(
    text: Sequence[str], heard: Sequence[str], written: range, spoken: range
) -> list[tuple[range, range]]:
    """A stretch that one side has alone may still begin or end with words that both have."""
    words, sounds = [text[at] for at in written], [heard[at] for at in spoken]
    if words == sounds or _places(words, sounds) is not None:
        return [(written, spoken)]
    head = _shared_opening(words, sounds)
    tail = _shared_opening(words[head[0] :][::-1], sounds[head[1] :][::-1])
    return _in_three(written, spoken, head, tail)


def _shared_opening(words: Sequence[str], sounds: Sequence[str]) -> tuple[int, int]:
    """How many of each begin alike. A slip is stepped over if more than its length then agrees."""
    i = j = 0
    while True:
        for to_i, to_j in sorted(product(range(i, i + 3), range(j, j + 3)), key=sum):
            slip = max(len("".join(words[i:to_i])), len("".join(sounds[j:to_j])))
            alike = list(takewhile(_are_alike, zip(words[to_i:], sounds[to_j:])))
            if sum(len(word) for word, _ in alike) >= _SHORTEST_EDGE + slip:
                i, j = to_i + len(alike), to_j + len(alike)
                break
        else:
            return i, j


def _are_alike(pair: tuple[str, str]) -> bool:
    return SequenceMatcher(None, *pair).ratio() >= _ALIKE


def _in_three(
    written: range, spoken: range, heads: tuple[int, int], tails: tuple[int, int]
) -> list[tuple[range, range]]:
    ours, theirs = (
        (side[:head], side[head : len(side) - tail], side[len(side) - tail :])
        for side, head, tail in zip((written, spoken), heads, tails)
    )
    return list(zip(ours, theirs))


def _places(words: Sequence[str], sounds: Sequence[str]) -> list[int] | None:
    """For each word, the one of `sounds` under its middle letter; -1 is before them all.

    None if the two differ too much to be the same speech.
    """
    letters, heard = "".join(words), "".join(sounds)
    longest = max(len(letters), len(heard))
    if abs(len(letters) - len(heard)) > _SLACK + _SLACK_SHARE * min(len(letters), len(heard)):
        return None
    pairs = align_words(letters, heard)
    similarity = sum(ours == theirs for ours, theirs in pairs) / max(1, longest)
    if longest > _LONGEST_UNCHECKED and similarity < _LEAST_SIMILARITY:
        return None
    owners = (place for place, sound in enumerate(sounds) for _ in sound)
    under, owner = [], 0 if sounds else -1
    for ours, theirs in pairs:
        owner = owner if theirs is None else next(owners)
        if ours is not None:
            under.append(owner)
    places, first = [], 0
    for word in words:
        places.append(under[first + len(word) // 2])
        first += len(word)
    return places
