"""The ARPA text format for back-off n-grams, plain or gzipped."""

import gzip
import logging
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from asradapt.errors import AsrAdaptError
from asradapt.language.base import SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.letter_case import lower_cased
from asradapt.language.ngram import MAX_ORDER, BackoffNgram
from asradapt.language.ngram_tables import LOG_ZERO, NgramTable, assemble
from asradapt.runtime.storage import atomic_path
from asradapt.text.text_files import numbered_lines

logger = logging.getLogger(__name__)

_LN_10 = math.log(10)
_COUNT = re.compile(r"ngram\s*(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_HEADING = re.compile(r"\\(\d{1,9})-grams\s*:", re.IGNORECASE)
_FIELD = re.compile(r"[^ \t]+")  # A word may hold other white space, such as a no-break space.
_ROUNDING = 1e-3  # Some toolkits write a certain event as slightly above log 1.
_LINES_PER_WRITE = 100_000


def read_arpa(path: Path, keep_case: bool = False) -> BackoffNgram:
    """The model, with its words in Unicode's form NFC and, unless `keep_case`, in lower case."""
    lines = _content_lines(path)
    index: dict[str, int] = {}
    declared: dict[int, int] = {}
    sections: list[_Section] = []
    ended = False
    for number, line in lines:
        try:
            if line[0] != "\\" and sections:
                sections[-1].add(line, number, index)
            elif ended := line.lower() == "\\end\\":
                break
            else:
                _read_structure(line, declared, sections)
        except ValueError as error:
            raise AsrAdaptError(f"{path}:{number}: {error}") from None
    _check_counts(path, declared, sections, ended)
    for mark in SENTENCE_START, SENTENCE_END:
        if not any(word.lower() == mark for word in index):
            logger.warning("%s has no unigram %s; adding it", path, mark)
            sections[0].add(f"-99 {mark}", 0, index)
    tables = [section.table(path) for section in sections]
    return lower_cased(assemble(Vocabulary(index), tables), str(path), keep_case)


def write_arpa(path: Path, model: BackoffNgram) -> None:
    """Gzipped if the name ends in `.gz`."""
    with atomic_path(path) as partial, partial.open("wb") as plain:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", compresslevel=3, fileobj=plain, mtime=0) as packed:
                packed.writelines(block.encode() for block in _text_blocks(model))
        else:
            plain.writelines(block.encode() for block in _text_blocks(model))


def _text_blocks(model: BackoffNgram) -> Iterator[str]:
    words = np.array(model.vocabulary.words, object)
    yield "\\data\\\n"
    for length, level in enumerate(model.levels, start=1):
        yield f"ngram {length}={len(level)}\n"
    for length, level in enumerate(model.levels, start=1):
        yield f"\n\\{length}-grams:\n"
        columns = (model.ngrams(length), level.log_probs / _LN_10, level.backoffs / _LN_10)
        for ngrams, log_probs, backoffs in zip(*(c.cpu().split(_LINES_PER_WRITE) for c in columns)):
            texts = map(" ".join, words[ngrams.numpy()].tolist())
            yield "".join(
                f"{log_prob:.7g}\t{text}\t{backoff:.7g}\n"
                if backoff
                else f"{log_prob:.7g}\t{text}\n"
                for log_prob, text, backoff in zip(log_probs.tolist(), texts, backoffs.tolist())
            )
    yield "\n\\end\\\n"


def _content_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines after `\\data\\`, without blank ones and comments."""
    # A word may be listed both composed and decomposed, and the two are merged later.
    lines = numbered_lines(path, composed=False)
    if not any(line.strip().lower() == "\\data\\" for _, line in lines):
        raise AsrAdaptError(f"{path}: is not an ARPA language model: it has no \\data\\ line")
    for number, line in lines:
        if (line := line.strip(" \t\r\f")) and line[0] != "#" and not line.isspace():
            yield number, line


class _Section:
    """The n-grams of one length, as they are read."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.words, self.line_numbers = array("i"), array("q")
        self.log_probs, self.backoffs = array("f"), array("f")

    def add(self, line: str, number: int, index: dict[str, int]) -> None:
        fields = line.split() if line.isascii() else _FIELD.findall(line)
        words = fields[1 : self.length + 1]
        try:
            log_prob = float(fields[0])
            (backoff,) = map(float, fields[self.length + 1 :] or ["0"])
            is_complete = len(words) == self.length
        except ValueError:
            is_complete = False
        if not is_complete:
            raise ValueError(
                f"expected a log-probability, {self.length} word(s) and perhaps a back-off, "
                f"but found {line[:80]!r}"
            )
        if not (log_prob <= _ROUNDING and backoff < 1000):
            raise ValueError(f"{line[:80]!r} does not hold the logarithm of a probability")
        if self.length == 1:
            index.setdefault(words[0], len(index))
        try:
            self.words.extend([index[word] for word in words])
        except KeyError:
            self.words.extend([_id_in_any_form(word, index) for word in words])
        self.line_numbers.append(number)
        self.log_probs.append(log_prob)
        self.backoffs.append(backoff)

    def table(self, path: Path) -> NgramTable:
        ngrams = np.array(self.words, np.int64).reshape(-1, self.length)
        rows = np.lexsort(ngrams.T[::-1])
        for repeat in np.flatnonzero(~np.diff(ngrams[rows], axis=0).any(axis=1))[:1]:
            first, second = (self.line_numbers[row] for row in rows[repeat : repeat + 2])
            raise AsrAdaptError(f"{path}:{second}: repeats the n-gram of line {first}")
        log_probs, backoffs = (
            (torch.from_numpy(np.array(values)) * _LN_10).clamp(min=LOG_ZERO)
            for values in (self.log_probs, self.backoffs)
        )
        return NgramTable(torch.from_numpy(ngrams), log_probs.clamp(max=0), backoffs)


def _id_in_any_form(word: str, index: dict[str, int]) -> int:
    for form in word, unicodedata.normalize("NFC", word), unicodedata.normalize("NFD", word):
        if form in index:
            return index[form]
    raise ValueError(f"the word {word!r} is not among the unigrams")


def _read_structure(line: str, declared: dict[int, int], sections: list[_Section]) -> None:
    match = _COUNT.fullmatch(line) or _HEADING.fullmatch(line)
    if match is None:
        raise ValueError(f"expected 'ngram N=COUNT', '\\N-grams:' or '\\end\\', not {line[:80]!r}")
    length = int(match[1])
    if not 1 <= length <= MAX_ORDER:
        raise ValueError(f"the order must be from 1 to {MAX_ORDER}, not {length}")
    if match.re is _COUNT:
        declared[length] = int(match[2])
    elif length != len(sections) + 1:
        raise ValueError(f"expected the {len(sections) + 1}-grams here, not the {length}-grams")
    else:
        sections.append(_Section(length))


def _check_counts(
    path: Path, declared: dict[int, int], sections: list[_Section], ended: bool
) -> None:
    found = {section.length: len(section.log_probs) for section in sections}
    for length, count in declared.items():
        if (actual := found.get(length, 0)) != count:
            problem = f"its header counts {count} {length}-grams, but it holds {actual}"
            if not ended:
                raise AsrAdaptError(f"{path}: is truncated: {problem}")
            logger.warning("%s: %s", path, problem)
    if not found.get(1):
        raise AsrAdaptError(f"{path}: holds no unigrams")
