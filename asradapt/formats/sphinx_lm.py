"""The binary n-gram of CMU Sphinx.

It is a trie that starts from an n-gram's last word. Above the unigrams, records are packed bit by
bit, and probabilities are positions in tables of 65,536 values.
"""

import io
import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch

from asradapt.errors import AsrAdaptError
from asradapt.language.arpa import read_arpa
from asradapt.language.base import SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.letter_case import lower_cased
from asradapt.language.ngram import BackoffNgram
from asradapt.language.ngram_tables import LOG_ZERO, NgramTable, assemble

_MAGIC = b"Trie Language Model"
_LOG_BASE = math.log(1.0001)
_VALUE_BITS = 16
_UNIGRAM = np.dtype([("log_prob", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


def read_ngram(path: Path, keep_case: bool = False) -> BackoffNgram:
    """A Sphinx trie or an ARPA file, whichever `path` holds; in lower case unless `keep_case`."""
    with suppress(OSError), path.open("rb") as stream:
        if stream.read(len(_MAGIC)) == _MAGIC:
            return lower_cased(read_sphinx_trie(path), str(path), keep_case)
    return read_arpa(path, keep_case)


def read_sphinx_trie(path: Path) -> BackoffNgram:
    try:
        stream = io.BytesIO(path.read_bytes())
    except OSError as error:
        raise AsrAdaptError(f"{path}: cannot be read: {error.strerror}") from error
    if stream.read(len(_MAGIC)) != _MAGIC:
        raise AsrAdaptError(f"{path}: is not a Sphinx trie language model")
    try:
        tables = _read_tables(stream)
        words = stream.read(int(_take(stream, "<u4", 1)[0])).decode().split("\0")[:-1]
        if len(words) != len(tables[0].ngrams) or not {SENTENCE_START, SENTENCE_END} <= set(words):
            raise ValueError("its words do not match its unigrams")
        model = assemble(Vocabulary(words), tables)
        if not all(level.keys.diff().all() for level in model.levels):
            raise ValueError("it lists an n-gram twice")
        return model
    except (ValueError, IndexError) as error:
        raise AsrAdaptError(f"{path}: is truncated or damaged: {error}") from error


def _take(stream: io.BytesIO, dtype: np.dtype | str, count: int) -> np.ndarray:
    return np.frombuffer(stream.read(np.dtype(dtype).itemsize * count), dtype, count)


def _read_tables(stream: io.BytesIO) -> list[NgramTable]:
    order = int(_take(stream, "u1", 1)[0])
    counts = _take(stream, "<u4", order).tolist()
    if order > 1:
        _take(stream, "<u4", 1)  # once the kind of quantisation
    values = [_take(stream, "<f4", 1 << _VALUE_BITS) for _ in range(2 * order - 3)]
    unigrams = _take(stream, _UNIGRAM, counts[0] + 1)
    ngrams = np.arange(counts[0])[:, None]
    tables = [_table(ngrams, unigrams["log_prob"][:-1], unigrams["backoff"][:-1])]
    first_child = unigrams["first_child"].astype(np.int64)
    for level in range(1, order):
        widths = [counts[0].bit_length(), _VALUE_BITS]
        if level < order - 1:
            widths += [_VALUE_BITS, counts[level + 1].bit_length()]
        packed = stream.read(((counts[level] + 1) * sum(widths) + 7) // 8 + 8)
        # The header may count more n-grams than the trie holds, so the pointers decide.
        fields = _unpack(packed, widths, int(first_child[-1]) + 1)
        words = fields[0][:-1]
        if first_child[0] or words.max(initial=0) >= counts[0] or (np.diff(first_child) < 0).any():
            raise ValueError("a word or a pointer is out of range")
        ngrams = np.column_stack([words, ngrams.repeat(np.diff(first_child), axis=0)])
        if level < order - 1:
            log_probs = values[2 * level - 2][fields[2][:-1]]
            backoffs = values[2 * level - 1][fields[1][:-1]]
            first_child = fields[3]
        else:
            log_probs = values[-1][fields[1][:-1]]
            backoffs = np.zeros_like(log_probs)
        tables.append(_table(ngrams, log_probs, backoffs))
    return tables


def _unpack(packed: bytes, widths: list[int], count: int) -> list[np.ndarray]:
    """The fields of the first `count` records, whose bits run from the least significant."""
    if count * sum(widths) > 8 * len(packed):
        raise ValueError("it holds fewer n-grams than it says")
    windows: np.ndarray = np.ndarray((len(packed) - 7,), "<i8", packed, strides=(1,))
    positions = np.arange(count) * sum(widths)
    fields = []
    for width in widths:
        fields.append(windows[positions >> 3] >> (positions & 7) & (1 << width) - 1)
        positions += width
    return fields


def _table(ngrams: np.ndarray, log_probs: np.ndarray, backoffs: np.ndarray) -> NgramTable:
    def natural(values: np.ndarray) -> torch.Tensor:
        return torch.from_numpy(values * _LOG_BASE).nan_to_num(LOG_ZERO).clamp(min=LOG_ZERO)

    return NgramTable(torch.from_numpy(ngrams), natural(log_probs), natural(backoffs))
