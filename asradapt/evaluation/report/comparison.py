"""Where an earlier pass heard something else than the last one."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from asradapt.evaluation.report.marked_pass import MarkedPass
from asradapt.runtime.timing import Seconds
from asradapt.transcript.tokens import Token, running_text

_SAME_MOMENT: Seconds = 0.05


class Stretch(NamedTuple):
    """The places of the same speech in the earlier pass and in the last. Either may be empty."""

    old: range
    new: range


@dataclass(frozen=True)
class Comparison:
    """Only spoken forms are compared, so "$5." agrees with "five dollars"."""

    earlier: MarkedPass
    last: MarkedPass

    @cached_property
    def utterances(self) -> list[Stretch]:
        """One for each utterance of the last pass."""
        parts = self.last.transcript.utterances
        middles = [(token.start + token.end) / 2 for token in self.earlier.tokens]
        old_ends = [*(bisect_right(middles, part.start) for part in parts[1:]), len(middles)]
        firsts = [token.place for token in self.last.tokens]
        new_ends = [bisect_left(firsts, end) for end in accumulate(len(p.words) for p in parts)]
        return _between([(0, 0), *zip(accumulate(old_ends, max), new_ends)])

    @cached_property
    def differences(self) -> list[list[Stretch]]:
        """For each utterance, the longest stretches in which the passes differ."""
        return [list(filter(self._differs, self._edits(whole))) for whole in self.utterances]

    def pieces(self, stretch: Stretch) -> list[Stretch]:
        """The differing parts of a stretch that is cut wherever both passes begin a token."""
        cuts = [(stretch.old.start, stretch.new.start)]
        for new in stretch.new[1:]:
            for old in range(cuts[-1][0] + 1, stretch.old.stop):
                if abs(self.earlier.tokens[old].start - self.last.tokens[new].start) < _SAME_MOMENT:
                    cuts.append((old, new))
                    break
        return list(filter(self._differs, _between([*cuts, (stretch.old.stop, stretch.new.stop)])))

    def old_text(self, places: range) -> str:
        return running_text(self.earlier.tokens[places.start : places.stop])

    def _edits(self, whole: Stretch) -> Iterator[Stretch]:
        old, new = self._spoken(whole)
        edits = [] if old == new else SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
        for kind, old_from, old_to, new_from, new_to in edits:
            if kind != "equal":
                yield Stretch(whole.old[old_from:old_to], whole.new[new_from:new_to])

    def _differs(self, stretch: Stretch) -> bool:
        old, new = self._spoken(stretch)
        return " ".join(old) != " ".join(new)

    def _spoken(self, stretch: Stretch) -> tuple[list[str], list[str]]:
        def spoken(tokens: list[Token], places: range) -> list[str]:
            return [tokens[place].spoken for place in places]

        return spoken(self.earlier.tokens, stretch.old), spoken(self.last.tokens, stretch.new)


def _between(cuts: list[tuple[int, int]]) -> list[Stretch]:
    return [Stretch(range(a, c), range(b, d)) for (a, b), (c, d) in pairwise(cuts)]
