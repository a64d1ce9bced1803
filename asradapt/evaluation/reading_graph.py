"""One side of a comparison, with every way in which it may be read."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from asradapt.corpus.alternatives import Alternatives, OptionalWord, Part
from asradapt.corpus.passages import Passage, ToWords, written_text
from asradapt.text.readings import Term, find_terms, joined_spellings
from asradapt.transcript.edit_distance import aligned_places


class Route(NamedTuple):
    """Words that lead from one node to a later one.

    Attributes:
        places: for each word, the place in `Reference.words` that it stands for.
        needed: words that must be matched if this route is taken. So a rare reading can explain
            what the other side has, but cannot make an error cheaper.
        is_usual: false for a route that loses a tie.
    """

    start: int
    end: int
    words: tuple[str, ...]
    places: tuple[int, ...]
    needed: frozenset[str] = frozenset()
    is_usual: bool = True
    is_optional: bool = False


@dataclass
class ReadingGraph:
    """Routes between the nodes from 0 to `last`.

    Attributes:
        usual: the word and the place of each step along the usual readings and first alternatives.
        cuts: for a count of such steps, the node after them, where all routes meet.
        joins: routes that write several words as one.
        to_words: what reads a text that is not English. Each word then has a single reading.
    """

    to_words: ToWords | None = None
    routes: list[Route] = field(default_factory=list)
    joins: list[Route] = field(default_factory=list)
    usual: list[tuple[str, int]] = field(default_factory=list)
    cuts: dict[int, int] = field(default_factory=lambda: {0: 0})
    last: int = 0

    @classmethod
    def from_passages(
        cls, passages: Sequence[Passage], to_words: ToWords | None, dropped: Container[int] = ()
    ) -> "ReadingGraph":
        """`dropped` has the places of words to leave out."""
        graph, first = cls(to_words), 0
        for passage in passages:
            if passage.parts:
                graph._add_parts(passage.parts, graph.last, first)
            else:
                terms = map(_sole_reading, passage.words) if to_words else _terms(passage)
                graph._add_terms(list(_placed(terms, first, dropped)), graph.last)
            first += len(passage.words)
        return graph

    def _add_parts(
        self,
        parts: Sequence[Part],
        node: int,
        place: int,
        is_first: bool = True,
        is_outermost: bool = True,
    ) -> int:
        """Add them after `node`, and return the node that follows. All words get one `place`."""
        for part in parts:
            if isinstance(part, str):
                terms = [(term, place) for term in self._find_terms(part)]
                node = self._add_terms(terms, node, is_first, is_outermost, spreads=False)
                continue
            if isinstance(part, OptionalWord):
                usual = (word for term in self._find_terms(part.text) for word in term.readings[0])
                words = tuple(usual) or (part.text.lower(),)
                self.usual += [(word, place) for word in words if is_first]
                routes = [Route(node, 0, words, (place,) * len(words), is_optional=True)]
            else:
                routes = list(self._add_options(part, node, place, is_first))
            node = self._add_node(is_outermost)
            self.routes += (route._replace(end=node) for route in routes)
        return node

    def _find_terms(self, text: str) -> list[Term]:
        text = written_text(text)
        return list(map(_sole_reading, self.to_words(text))) if self.to_words else find_terms(text)

    def _add_options(
        self, part: Alternatives, node: int, place: int, is_first: bool
    ) -> Iterator[Route]:
        for index, option in enumerate(part.options):
            end = self._add_parts(option, node, place, is_first and index == 0, False)
            yield Route(end, 0, (), (), is_usual=bool(option))

    def _add_terms(
        self,
        terms: list[tuple[Term, int]],
        node: int,
        is_first: bool = True,
        is_outermost: bool = True,
        spreads: bool = True,
    ) -> int:
        nodes = [node]
        for term, place in terms:
            usual = term.readings[0]
            last = place + max(len(usual) - 1, 0) * spreads
            if is_first:
                self.usual += [(word, min(place + at, last)) for at, word in enumerate(usual)]
            nodes.append(self._add_node(is_outermost))
            for words in term.readings:
                places = tuple(min(place + at, last) for at in range(len(words)))
                needed = frozenset(words).difference(usual)
                self.routes.append(
                    Route(nodes[-2], nodes[-1], words, places, needed, words == usual)
                )
        joinable = [] if self.to_words else [term for term, _ in terms]
        for first, end, spelling in joined_spellings(joinable):
            words = tuple(spelling.split())
            places = (terms[first][1],) * len(words)
            self.joins.append(
                Route(nodes[first], nodes[end], words, places, frozenset(words), False)
            )
        return nodes[-1]

    def _add_node(self, is_cut: bool) -> int:
        self.last += 1
        if is_cut:
            self.cuts.setdefault(len(self.usual), self.last)
        return self.last


def _terms(passage: Passage) -> Iterator[Term]:
    """Those of the written text, as far as it reads as the passage's words."""
    terms = find_terms(passage.written)
    usual = [word for term in terms for word in term.readings[0]]
    if usual == list(passage.words):
        yield from terms
        return
    partners = {
        ours: theirs
        for ours, theirs in aligned_places(usual, passage.words)
        if ours is not None and theirs is not None
    }
    first = done = 0
    for term in terms:
        words, start = term.readings[0], partners.get(first, -1)
        if start >= done and passage.words[start : start + len(words)] == words:
            yield from map(_as_it_stands, passage.words[done:start])
            yield term
            done = start + len(words)
        first += len(words)
    yield from map(_as_it_stands, passage.words[done:])


def _as_it_stands(word: str) -> Term:
    terms = find_terms(word)
    return terms[0] if [term.readings[0] for term in terms] == [(word,)] else _sole_reading(word)


def _sole_reading(word: str) -> Term:
    return Term(((word,),))


def _placed(
    terms: Iterator[Term], place: int, dropped: Container[int]
) -> Iterator[tuple[Term, int]]:
    for term in terms:
        if place not in dropped:
            yield term, place
        place += len(term.readings[0])
