"""Pronunciation dictionaries as text, in the styles of CMUdict and Kaldi."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.language.base import Vocabulary
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.word_reader import case_folder
from asradapt.runtime.storage import write_text
from asradapt.text.fields import content_lines

logger = logging.getLogger(__name__)

_COMMENT = re.compile(r"^(?:##|#(?:\s|$)).*|\s#\s.*")
_VARIANT = re.compile(r"(?<=.)\(\d+\)$")
_FST_SYMBOL = re.compile(r"<eps>|#\d+")
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_ARPABET_VOWELS = "AA AE AH AO AW AX AXR AY EH ER EY IH IX IY OW OY UH UW UX"
_STRESSED = {f"{vowel}{level}": vowel for vowel in _ARPABET_VOWELS.split() for level in "012"}
_STRESSED |= {phone.lower(): vowel.lower() for phone, vowel in _STRESSED.items()}
_TONE = re.compile(r"\D[3-9]$")


def read_lexicon(path: Path, keep_case: bool = False) -> Lexicon:
    """Lines of `word [probability] phone...`, with `word(2)` variants and comments.

    Words become lower case unless `keep_case`; a warning names those that this merges. Stress
    digits are dropped from ARPAbet vowels; digits in other phone sets, such as tones, stay.
    """
    entries = list(_entries(path))
    lexicon = Lexicon.from_pronunciations(entries if keep_case else _lower_cased(entries, path))
    if not len(lexicon.vocabulary):
        raise AsrAdaptError(f"{path}: holds no pronunciations")
    if _STRESSED.keys().isdisjoint(lexicon.phones) or any(map(_TONE.search, lexicon.phones)):
        return lexicon
    return Lexicon.from_pronunciations(
        Pronunciation(word, tuple(_STRESSED.get(phone, phone) for phone in phones), log_prob)
        for word, phones, log_prob in lexicon.entries()
    )


def write_lexicon(path: Path, entries: Sequence[Pronunciation]) -> None:
    """Kaldi's `lexicon.txt`, or its `lexiconp.txt` if any probability is not 1."""
    weighted = any(entry.log_prob for entry in entries)
    lines = (
        " ".join([word, *[f"{math.exp(log_prob):.7g}"] * weighted, *phones]) + "\n"
        for word, phones, log_prob in entries
    )
    write_text(path, "".join(lines))


def read_word_list(path: Path, keep_case: bool = False) -> Vocabulary:
    """The first word of each line, so a lexicon or Kaldi's `words.txt` serves as one."""
    words = [word for _, word, _ in _lines(path) if not _FST_SYMBOL.fullmatch(word.lower())]
    if not words:
        raise AsrAdaptError(f"{path}: holds no words")
    return Vocabulary(dict.fromkeys(words if keep_case else _lower_case(words, path).values()))


def _lower_cased(entries: Sequence[Pronunciation], path: Path) -> Iterator[Pronunciation]:
    lowered = _lower_case([entry.word for entry in entries], path)
    return (Pronunciation(lowered[word], phones, log_prob) for word, phones, log_prob in entries)


def _lower_case(words: Sequence[str], path: Path) -> dict[str, str]:
    """The lower case of each word, with a warning about the words that become one."""
    lower = case_folder(words)
    lowered = {word: lower(word) for word in words}
    if len(set(lowered.values())) < len(lowered):
        spellings = defaultdict(list)
        for word, folded in lowered.items():
            spellings[folded].append(word)
        merged = ["/".join(group) for group in spellings.values() if len(group) > 1]
        logger.warning(
            "%s: %d words are listed in more than one letter case, such as %s; merging them. "
            "To keep them apart, train with units.keep_case=true (for asradapt lm, keep_case=true)",
            path,
            len(merged),
            ", ".join(merged[:5]),
        )
    return lowered


def _lines(path: Path) -> Iterator[tuple[str, str, list[str]]]:
    """The place, the word and the other fields of each line that has any."""
    for place, line in content_lines(path, columns=2):
        if fields := (_COMMENT.sub("", line) if "#" in line else line).split():
            word = _VARIANT.sub("", fields[0]) if fields[0][-1] == ")" else fields[0]
            yield place, word.replace("\u2019", "'"), fields[1:]


def _entries(path: Path) -> Iterator[Pronunciation]:
    for place, word, phones in _lines(path):
        log_prob = 0.0
        if phones and _is_probability(phones):
            probability = float(phones[0].replace(",", "."))
            if not 0 < probability <= 1:
                raise AsrAdaptError(
                    f"{place}: the probability of {word!r} is {phones[0]}, "
                    "but must be above 0 and at most 1"
                )
            log_prob = math.log(probability)
            # Kaldi's lexiconp_silprob.txt has three more numbers, for silence around the word.
            has_silence = len(phones) > 4 and all(map(_NUMBER.fullmatch, phones[1:4]))
            phones = phones[4 if has_silence else 1 :]
        if not phones:
            raise AsrAdaptError(
                f"{place}: {word[:60]!r} has no phones; "
                "a line holds a word and then its phones, with spaces between"
            )
        yield Pronunciation(word, tuple(phones), log_prob)


def _is_probability(fields: list[str]) -> bool:
    # Some phone sets use digits: SAMPA has 2 and 9, and units found by clustering are all numbers.
    if fields[0][0].isalpha() or not _NUMBER.fullmatch(fields[0]):
        return False
    return not fields[0].isdigit() or (fields[0] in ("0", "1") and not fields[-1].isdigit())
