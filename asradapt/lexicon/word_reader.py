"""Written text to the words of a particular lexicon, in any language."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache, cached_property
from pathlib import Path

from asradapt.corpus.passages import Reference
from asradapt.language.base import Vocabulary
from asradapt.lexicon.english import is_english
from asradapt.runtime.cache import content_key
from asradapt.text.documents import read_written_sentences
from asradapt.text.normalisation import normalise

_PLAIN = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201b", "'")
    | dict.fromkeys("\u2010\u2011", "-")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff\ufe0f", "")
)
_ALIKE = str.maketrans({"\u02bc": "'", "\u00b4": "'", "\u200c": "", "\u200d": "", "\u0640": ""})
_TURKIC = str.maketrans("Iİ", "ıi")
_SIGNS = "#%&@§‰"
_LONGEST_WORD = 16  # pieces
_TOKENS_REMEMBERED = 200_000


def case_folder(words: Collection[str]) -> Callable[[str], str]:
    """Lower-casing for the language of `words`: in Turkish and Azeri, I becomes a dotless i."""
    sample = list(words)[:: 1 + len(words) // 2000]
    if sum("ı" in word or "İ" in word for word in sample) > 0.02 * len(sample):
        return lambda word: word.translate(_TURKIC).lower()
    return lambda word: word.replace("İ", "i").lower()


class WordReader:
    """Called with a written sentence, it returns the words that are spoken.

    A word that the lexicon has is used as it stands, with its digits, hyphens and apostrophes.
    Other words lose their punctuation. Only in English are numbers and titles then spelled out.

    >>> WordReader(Vocabulary(["dix-sept", "l'", "an"]))("L'an «dix-sept», 17.")
    ["l'", 'an', 'dix-sept', '17']

    Args:
        vocabulary: the lexicon's words. If any has a capital letter, letter case is kept.
        own_words: for a general English dictionary, the words that the user added to it. Only they
            and words with digits then stand, so that `Mr.` and `well-known` have one spoken form
            whichever spellings the dictionary lists.
        english: whether the language is English; by default that is judged from the words.

    Attributes:
        dropped: how often each sign, such as `%`, was left out for want of a word for it.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        own_words: Vocabulary | None = None,
        english: bool | None = None,
    ) -> None:
        self._own_words, self._stated_english = own_words, english
        self._vocabulary = vocabulary.extended(own_words.words) if own_words else vocabulary
        self._tokens: dict[str, list[tuple[str, str | None]]] = {}
        self.dropped: Counter[str] = Counter()

    @cached_property
    def is_english(self) -> bool:
        stated = self._stated_english
        return is_english(self._vocabulary) if stated is None else stated

    @property
    def is_plain_english(self) -> bool:
        """Whether this reads every text just as `normalise` does."""
        return self.is_english and not self._standing

    @cached_property
    def keeps_case(self) -> bool:
        letters = "".join(self._vocabulary.words)
        return letters != letters.lower()

    @cached_property
    def key(self) -> str:
        """Changes whenever the words of some text might."""
        return content_key(self.is_english, self._standing.words)

    def __call__(self, text: str) -> list[str]:
        if self.is_plain_english:
            return normalise(text)
        tokens = text.split()
        if tokens and self._ends_sentence(tokens[-1]):
            tokens[-1] = tokens[-1][:-1]
        if self.is_english:
            return self._english(tokens)
        words = []
        for written, word in (part for token in tokens for part in self._parts(token)):
            if word is not None or written[0].isalnum():
                words.append(word or self.folded(unicodedata.normalize("NFKC", written)))
            elif _is_sign(written):
                self.dropped[written] += 1
        return words

    def sentences(self, paths: Path | Iterable[Path]) -> Iterator[list[str]]:
        """The words of each sentence of a document, a folder of documents, or several of either."""
        return filter(None, map(self, read_written_sentences(paths, self._vocabulary)))

    def reference(self, reference: Reference) -> Reference:
        """`reference` with its words read from its written text, ready to be aligned."""
        return reference if self.is_plain_english else reference.read_with(self)

    def for_scoring(self, reference: Reference) -> Reference:
        """The same, except that English is left to the scorer, which knows its other spellings."""
        return reference if self.is_english and not self.keeps_case else reference.read_with(self)

    def folded(self, word: str) -> str:
        """`word` in the lexicon's letter case."""
        return word if self.keeps_case else self._lower(word)

    def _english(self, tokens: list[str]) -> list[str]:
        """English rules read all that lies between standing words, since numbers need context."""
        words: list[str] = []
        between = ""
        for token in tokens:
            for written, word in self._parts(token):
                if word is None:
                    between += written
                else:
                    words += [*normalise(between), word]
                    between = ""
            between += " "
        words += normalise(between)
        return [self._listed(word) or word for word in words] if self.keeps_case else words

    def _ends_sentence(self, token: str) -> bool:
        """Whether a full stop belongs to the sentence, although `in.` is listed beside `in`."""
        return len(token) > 2 and token[-1] == "." and token[:-1].lower() in self._vocabulary

    def _parts(self, token: str) -> list[tuple[str, str | None]]:
        if (parts := self._tokens.get(token)) is None:
            parts = list(self._longest_matches(token))
            if len(self._tokens) < _TOKENS_REMEMBERED:
                self._tokens[token] = parts
        return parts

    def _longest_matches(self, token: str) -> Iterator[tuple[str, str | None]]:
        """The token cut into parts, each with the lexicon's word if it stands as one."""
        pieces = _piece_pattern().findall(unicodedata.normalize("NFC", token).translate(_PLAIN))
        start = 0
        while start < len(pieces):
            for end in range(min(len(pieces), start + _LONGEST_WORD), start, -1):
                written = "".join(pieces[start:end])
                if (word := self._listed(written)) is not None:
                    break
            else:
                while end < len(pieces) and len(pieces[end - 1]) > 1 and pieces[end - 1][-1] == "'":
                    end += 1
                written = "".join(pieces[start:end])
            # English rules make the same of a plain word, and may need it beside a number.
            is_plain = word is not None and self.is_english and normalise(written) == [word]
            yield written, None if is_plain else word
            start = end

    def _listed(self, written: str) -> str | None:
        if not any(letter.isalnum() or _is_sign(letter) for letter in written):
            return None
        for spelling in written, self._lower(written):
            if spelling in self._standing:
                return spelling
        return self._by_loose_spelling.get(self._loose(written))

    @cached_property
    def _standing(self) -> Vocabulary:
        """The words that are used as they stand."""
        if self._own_words is None or not self.is_english or self.keeps_case:
            return self._vocabulary
        with_digits = re.findall(r"(?m)^[^\d\n]*\d.*", "\n".join(self._vocabulary.words))
        return self._own_words.extended(with_digits)

    @cached_property
    def _lower(self) -> Callable[[str], str]:
        return case_folder(self._vocabulary.words)

    def _loose(self, word: str) -> str:
        plain = self._lower(word).translate(_PLAIN).translate(_ALIKE)
        return unicodedata.normalize("NFKC", plain.casefold())

    @cached_property
    def _by_loose_spelling(self) -> dict[str, str | None]:
        """None where words differ only in case, joiners, or variant forms of a letter."""
        found: dict[str, str | None] = {}
        for word in self._standing.words:
            loose = word.lower() if word.isascii() else self._loose(word)
            found[loose] = None if loose in found else word
        return found


@cache
def _piece_pattern() -> re.Pattern[str]:
    """A run of letters and digits, with an apostrophe if more follow; or any other character."""
    # Python's \w leaves out combining marks, and the joiners inside Persian and Indic words.
    marks = "".join(c for c in map(chr, range(0x300, 0x11D00)) if unicodedata.category(c)[0] == "M")
    letter = rf"(?:[^\W_]|[{marks}\u200c\u200d]|(?<=\d)[.,:](?=\d))"
    return re.compile(rf"[^\W_]{letter}*(?:'(?=[^\W_]))?|.")


def _is_sign(character: str) -> bool:
    return character in _SIGNS or unicodedata.category(character)[0] == "S"
