"""What the notes, the topics and a profile say about one talk's words."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from asradapt.formats.lessons import Mishearing
from asradapt.lecture.sounds import Sounds, likeness, short_runs
from asradapt.lecture.terms import Term, Terms

_LONGEST_RUN = 4
_HEARD = 0.72
"""A term was perhaps said where some words sound at least so much like it."""
_PROMPT_LETTERS = 300


class Course:
    """Terms with their sounds, and the corrections that were made earlier.

    Attributes:
        mishearings: for the spoken words that were corrected, what they became.
        is_ours_equal: whether our recogniser, by earlier captions, hears this voice about as well
            as the network does.
    """

    def __init__(
        self,
        terms: Terms,
        sounds: Sounds,
        mishearings: Sequence[Mishearing] = (),
        is_ours_equal: bool = False,
    ) -> None:
        self.terms, self.sounds, self.is_ours_equal = terms, sounds, is_ours_equal
        self.mishearings: dict[tuple[str, ...], list[str]] = {}
        for heard, written, _ in mishearings:
            self.mishearings.setdefault(tuple(heard.split()), []).append(written)

    def with_more(self, terms: Terms) -> "Course":
        both = Course(self.terms.with_more(terms), self.sounds, (), self.is_ours_equal)
        both.mishearings = self.mishearings
        return both

    @cached_property
    def _term_sounds(self) -> list[str]:
        return [self.sounds(term.spoken) for term in self.terms.all]

    def sound_alikes(
        self, tokens: Sequence[Sequence[str]], least: float
    ) -> list[tuple[range, Term, float]]:
        """The runs of `tokens`, given as their words, that sound like a term, and how much."""
        runs = short_runs(len(tokens), _LONGEST_RUN) if len(self.terms) else []
        heard = [self.sounds([word for at in run for word in tokens[at]]) for run in runs]
        alike = likeness(heard, self._term_sounds)
        rows, columns = np.nonzero(alike >= least)
        return [(runs[r], self.terms.all[c], float(alike[r, c])) for r, c in zip(rows, columns)]

    def prompts(self, windows: Sequence[Sequence[str]]) -> list[str]:
        """For each window, a list of the terms that our first pass heard in it or elsewhere.

        A term that was heard nowhere is in no prompt, so unrelated notes suggest nothing.
        """
        said = [f" {' '.join(words)} " for words in windows]
        counts = {
            term: [text.count(f" {' '.join(term.spoken)} ") for text in said]
            for term in self.terms.all
        }
        in_talk = {term: np.log1p(sum(own)) for term, own in counts.items() if any(own)}
        prompts = []
        for at, words in enumerate(windows):
            scores = {term: score + 3 * bool(counts[term][at]) for term, score in in_talk.items()}
            for _, term, alike in self.sound_alikes([[word] for word in words], _HEARD):
                if term in scores:
                    scores[term] = max(scores[term], in_talk[term] + 2 * alike)
            chosen, room = [], _PROMPT_LETTERS
            for term in sorted(scores, key=lambda term: -scores[term] * term.surprise):
                if (room := room - len(term.written) - 2) < 0:
                    break
                chosen.append(term.written)
            prompts.append(", ".join(chosen[::-1]) + "." * bool(chosen))
        return prompts
