"""A course's terms: the words and pairs that its texts use far more than the language does."""

import copy
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import torch

from asradapt.language.base import LanguageModel
from asradapt.lecture.tokens import core, spelling_key, split_token, spoken_forms
from asradapt.lexicon.word_reader import WordReader

UNKNOWN_LOG_PROB = -16.0
"""Of a word that the general model lacks."""
MOST_TERMS = 5_000

_COMMON_LOG_PROB = -8.5
_FUNCTION_WORD_LOG_PROB = -6.5
_LEAST_SURPRISE = 3.0
_LEAST_SURPRISE_OF_PAIR = 7.0
_LEAST_WORDS = 2_000
"""A shorter text counts as this long, or each of its words would pass for a term."""
_LONGEST_TERM = 40
_OWN_SPELLING = re.compile(r".[A-Z]|[A-Za-z][._/\d]\w|\w[+#]|^[.#]\w|\d[A-Za-z]")


@dataclass(frozen=True)
class Term:
    """`surprise` is the log of how much more often the texts use it than the language does."""

    written: str
    spoken: tuple[str, ...]
    count: float
    surprise: float


class Terms:
    """The terms of some weighted sentences, most telling first, and the spelling of their words.

    Args:
        sentences: as they are written, each with how much it counts.
        general: the language's own model.
        least_count: a word that is rarer in `sentences` is taken for a slip.
    """

    def __init__(
        self,
        sentences: Iterable[tuple[str, float]],
        reader: WordReader,
        general: LanguageModel,
        least_count: float = 1.0,
    ) -> None:
        self._reader, self._general = reader, general
        with torch.no_grad():
            self._log_probs = general.unigram_log_probs().cpu().numpy()
        self._forms: dict[str, Counter[str]] = defaultdict(Counter)
        counts: Counter[tuple[str, ...]] = Counter()
        for sentence, weight in sentences:
            for phrase in self._count_forms(sentence.split(), weight):
                counts[phrase] += weight  # type: ignore[assignment]
        total = max(_LEAST_WORDS, sum(n for phrase, n in counts.items() if len(phrase) == 1))
        found = (self._term(own, n, total) for own, n in counts.items() if n >= least_count)
        ranked = sorted(filter(None, found), key=lambda t: -t.surprise * math.sqrt(t.count))
        self.all: list[Term] = ranked[:MOST_TERMS]
        self._by_key = {spelling_key(term.written.split()): term for term in self.all[::-1]}

    def __len__(self) -> int:
        return len(self.all)

    def spelled_like(self, tokens: Sequence[str]) -> Term | None:
        """The term, or its singular, with these tokens' letters, however they are cut."""
        key = spelling_key(tokens)
        plural = self._by_key.get(f"{key}s")
        if key in self._by_key or plural is None or not plural.spoken[-1].endswith("s"):
            return self._by_key.get(key)
        spoken = (*plural.spoken[:-1], plural.spoken[-1][:-1])
        return replace(plural, written=plural.written[:-1], spoken=spoken) if len(key) > 3 else None

    def with_more(self, others: "Terms") -> "Terms":
        """With the terms of `others` too, which lay down no spelling."""
        both = copy.copy(self)
        both.all = self.all + [own for own in others.all if not self.spelled_like([own.written])]
        return both

    def spelling(self, word: str) -> str:
        """A lower-case word as the texts mostly write it in the middle of a sentence."""
        if not (forms := self._forms.get(word)):
            return "I" + word[1:] if word.partition("'")[0] == "i" else word
        written = forms.most_common(1)[0][0]
        # Headings have capitals that say nothing of a word which the language has too.
        is_heading = written.isupper() or written.istitle()
        return (
            word
            if is_heading and self.log_prob([word]) > _COMMON_LOG_PROB - 3 and word != "i"
            else written
        )

    def log_prob(self, words: Sequence[str]) -> float:
        """Under the general unigram."""
        ids = self._general.vocabulary.ids(words)
        return sum(UNKNOWN_LOG_PROB if at < 0 else float(self._log_probs[at]) for at in ids)

    def _count_forms(self, tokens: Sequence[str], weight: float) -> Iterator[tuple[str, ...]]:
        """Note each token's spelling, and yield its words and adjoining pairs in lower case."""
        cores = [core(token) for token in tokens]
        for at, word in enumerate(cores):
            if re.search(r"[^\W\d]", word) and len(word) <= _LONGEST_TERM:
                is_opening = at == 0 and word.istitle()
                form = (
                    word.lower()
                    if is_opening and word.lower() in self._general.vocabulary
                    else word
                )
                self._forms[word.lower()][form] += weight / 2 if is_opening else weight  # type: ignore[assignment]
                yield (word.lower(),)
        for token, pair in zip(tokens, pairwise(cores)):
            if not split_token(token)[2] and all(word.isalpha() for word in pair):
                yield pair[0].lower(), pair[1].lower()

    def _term(self, phrase: tuple[str, ...], count: float, total: float) -> Term | None:
        written = [self.spelling(word) for word in phrase]
        spoken = tuple(word for own in spoken_forms(written, self._reader) for word in own)
        log_prob = self.log_prob(spoken)
        surprise = math.log(count / total) - max(log_prob, len(phrase) * UNKNOWN_LOG_PROB)
        if len(phrase) == 1:
            is_term = log_prob < _COMMON_LOG_PROB and surprise > _LEAST_SURPRISE
            is_term |= has_own_spelling(written[0])
        else:
            is_term = surprise > _LEAST_SURPRISE_OF_PAIR and (count > 1 or total == _LEAST_WORDS)
            is_term &= all(self.log_prob([word]) < _FUNCTION_WORD_LOG_PROB for word in phrase)
            surprise /= 2
        if not (is_term and spoken) or any(map(self._is_slip, written)):
            return None
        return Term(" ".join(written), spoken, count, max(surprise, _LEAST_SURPRISE))

    def _is_slip(self, written: str) -> bool:
        """Captions lose and misplace apostrophes again and again: "dont", "name s", "so'"."""
        word = written.lower()
        meant = [word.strip("'"), *(f"{word[:at]}'{word[at:]}" for at in range(1, len(word)))]
        least = max(self.log_prob([word]), _COMMON_LOG_PROB - 2)
        is_misspelt = any(self.log_prob([own]) > least for own in meant)
        return written == "s" or (is_misspelt and not has_own_spelling(written))


def has_own_spelling(written: str) -> bool:
    """Whether it has inner capitals, digits or marks, as `CXXFLAGS` and `foo.cpp` do."""
    return bool(_OWN_SPELLING.search(written))
