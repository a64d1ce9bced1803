"""Letter-to-sound rules learned from a lexicon, for any alphabet and any phone set.

A graphone is a letter with the phones that it stands for, perhaps none. EM cuts the lexicon's
entries into graphones, and an n-gram over them ranks the readings of a new word. See Bisani and
Ney, "Joint-sequence Models for Grapheme-to-phoneme Conversion".
"""

import dataclasses
import heapq
from functools import lru_cache

import numpy as np

from asradapt.language.base import SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.ngram_graph import ngram_graph
from asradapt.language.smoothing import kneser_ney
from asradapt.language.word_graph import NO_BACKOFF, WordGraph
from asradapt.lexicon.lexicon import Lexicon
from asradapt.runtime.cache import Arrays, pack_strings, unpack_strings
from asradapt.runtime.kernels import kernel

MAX_LETTERS = 60
_MAX_PHONES_PER_LETTER = 5
_ORDER = 7
_EM_ITERATIONS = 6
_BEAM_SIZE = 16
_BEAM_WIDTH = 12.0
_REMEMBERED_STATES = 50_000
_Arc = tuple[float, int, int]
"""Its score, its target and its graphone."""


class GraphoneModel:
    """Reads words from right to left, since endings decide how the vowels before them sound.

    Args:
        arrays: the result of `train_graphones`.
    """

    def __init__(self, arrays: Arrays) -> None:
        self._graph = WordGraph(*(arrays[field.name] for field in dataclasses.fields(WordGraph)))
        self._first_arc = np.searchsorted(self._graph.sources, range(self._graph.num_states + 1))
        graphones = [name.split(" ") for name in unpack_strings(arrays["graphones"])]
        self._phones = [tuple(phones) for _, *phones in graphones]
        self._ranges: dict[str, tuple[int, int]] = {}
        for position, (letter, *_) in enumerate(graphones):
            self._ranges[letter] = self._ranges.get(letter, (position,))[0], position + 1
        self._arcs = lru_cache(_REMEMBERED_STATES)(self._find_arcs)

    def knows(self, letter: str) -> bool:
        return letter in self._ranges

    def readings(self, word: str) -> list[tuple[tuple[str, ...], float]]:
        """Phones and log-probability of a word of known letters, the best first."""
        beam: dict[tuple[int, tuple[str, ...]], float] = {(0, ()): 0.0}
        for letter in reversed(word):
            extended: dict[tuple[int, tuple[str, ...]], float] = {}
            best = -np.inf
            for (state, phones), score in beam.items():
                for arc_score, target, graphone in self._arcs(state, letter):
                    if (total := score + arc_score) <= best - _BEAM_WIDTH:
                        break
                    best = max(best, total)
                    key = target, self._phones[graphone] + phones
                    extended[key] = max(total, extended.get(key, total))
            beam = dict(heapq.nlargest(_BEAM_SIZE, extended.items(), key=lambda item: item[1]))
        scores: dict[tuple[str, ...], float] = {}
        for (state, phones), score in beam.items():
            total = score + float(self._graph.final_scores[state])
            scores[phones] = float(np.logaddexp(total, scores.get(phones, -np.inf)))
        return sorted((item for item in scores.items() if item[0]), key=lambda item: -item[1])

    def _find_arcs(self, state: int, letter: str) -> list[_Arc]:
        """The best `_BEAM_SIZE`, best first, with those that backing off reaches."""
        graph = self._graph
        first, last = self._first_arc[state : state + 2].tolist()
        own = slice(*(first + graph.words[first:last].searchsorted(self._ranges[letter])))
        columns = [column[own].tolist() for column in (graph.scores, graph.targets, graph.words)]
        arcs: list[_Arc] = list(zip(*columns))
        if (lower := int(graph.backoff_targets[state])) != NO_BACKOFF:
            backoff, below = float(graph.backoff_scores[state]), self._arcs(lower, letter)
            arcs += [(backoff + score, to, at) for score, to, at in below if at not in columns[2]]
        return sorted(arcs, reverse=True)[:_BEAM_SIZE]


def train_graphones(lexicon: Lexicon) -> Arrays:
    """The arrays of a `GraphoneModel`."""
    spellings = [
        w
        for w, n in zip(lexicon.vocabulary.words, lexicon.first_pronunciation.diff().tolist())
        for _ in range(n)
    ]
    first_letter = np.cumsum([0, *map(len, spellings)])
    first_phone = lexicon.first_phone.cpu().numpy().astype(np.int64)
    ratios = np.diff(first_phone) / np.diff(first_letter)
    longest = int(np.ceil(np.quantile(ratios, 0.98)).clip(2, _MAX_PHONES_PER_LETTER))
    codes = np.frombuffer("".join(spellings).encode("utf-32-le"), "<u4")
    alphabet, letters = np.unique(codes, return_inverse=True)
    chunks, chunk_names = _phone_chunks(lexicon, longest)
    entries = np.flatnonzero([_is_learnable(word) for word in spellings])
    # Favouring one phone a letter at first keeps EM from settling on long chunks.
    sizes = np.array([name.count(" ") for name in chunk_names])
    probs = np.tile(0.1 ** np.abs(sizes - 1.0), (len(alphabet), 1))
    chosen = np.full(len(letters), -1)
    for _ in range(_EM_ITERATIONS):
        counts = np.zeros_like(probs)
        _align(entries, first_letter, first_phone, letters, chunks, probs, counts, chosen)
        probs = counts / counts.sum(axis=1, keepdims=True).clip(min=1e-30)
    aligned = chosen >= 0
    pairs, tokens = np.unique((letters * len(chunk_names) + chosen)[aligned], return_inverse=True)
    names = [chr(alphabet[a]) + chunk_names[b] for a, b in zip(*divmod(pairs, len(chunk_names)))]
    start, end = len(names), len(names) + 1
    lengths = np.diff(first_letter)[aligned[first_letter[:-1]]][::-1]
    ends = lengths.cumsum()
    stream = np.insert(tokens[::-1], ends.repeat(2), np.tile([end, start], len(ends)))
    stream = np.concatenate([[start], stream, [end]]).astype(np.int32)
    vocabulary = Vocabulary([*names, SENTENCE_START, SENTENCE_END])
    graph = ngram_graph(kneser_ney(vocabulary, stream, _ORDER))
    return {"graphones": pack_strings(names), **vars(graph)}


def _is_learnable(word: str) -> bool:
    """False for symbols such as `<unk>` and `[noise]`, whose letters are not spoken."""
    return len(word) <= MAX_LETTERS and word[0] not in "<[+!"


def _phone_chunks(lexicon: Lexicon, longest: int) -> tuple[np.ndarray, list[str]]:
    """The id (longest + 1, phones + 1) of each run of phones, by length and start; their names."""
    phones = lexicon.phone_ids.cpu().numpy().astype(np.int64)
    chunks = np.zeros((longest + 1, len(phones) + 1), np.int64)
    names = [""]
    for length in range(1, longest + 1):
        count = max(len(phones) - length + 1, 0)
        keys = chunks[length - 1, :count] * len(lexicon.phones) + phones[length - 1 :]
        distinct, chunks[length, :count] = np.unique(keys, return_inverse=True)
        chunks[length, :count] += len(names)
        shorter, last = divmod(distinct, len(lexicon.phones))
        names += [f"{names[run]} {lexicon.phones[phone]}" for run, phone in zip(shorter, last)]
    return chunks, names


@kernel
def _align(
    entries: np.ndarray,
    first_letter: np.ndarray,
    first_phone: np.ndarray,
    letters: np.ndarray,
    chunks: np.ndarray,
    probs: np.ndarray,
    counts: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Add the expected (letter, chunk) pairs to `counts`; put each letter's best in `chosen`."""
    shape = (MAX_LETTERS + 1, MAX_LETTERS * _MAX_PHONES_PER_LETTER + 1)
    forward, backward, best = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    steps = np.zeros(shape, np.int64)
    for entry in entries:
        letter, phone = first_letter[entry], first_phone[entry]
        rows, columns = first_letter[entry + 1] - letter, first_phone[entry + 1] - phone
        if columns > rows * (len(chunks) - 1):
            continue
        for i in range(rows + 1):
            for j in range(columns + 1):
                forward[i, j] = best[i, j] = 1.0 if i + j == 0 else 0.0
                backward[i, j] = 0.0
                for size in range(min(len(chunks), j + 1) if i else 0):
                    prob = probs[letters[letter + i - 1], chunks[size, phone + j - size]]
                    forward[i, j] += forward[i - 1, j - size] * prob
                    # The margin settles ties, as in a doubled letter, the same way every time.
                    if best[i - 1, j - size] * prob > best[i, j] * 1.000001:
                        best[i, j], steps[i, j] = best[i - 1, j - size] * prob, size
        if best[rows, columns] < 1e-300:
            continue
        backward[rows, columns] = 1.0 / forward[rows, columns]
        on_path = columns
        for i in range(rows, 0, -1):
            symbol = letters[letter + i - 1]
            for j in range(columns + 1):
                for size in range(min(len(chunks), j + 1)):
                    chunk = chunks[size, phone + j - size]
                    flow = backward[i, j] * probs[symbol, chunk]
                    backward[i - 1, j - size] += flow
                    counts[symbol, chunk] += flow * forward[i - 1, j - size]
            size = steps[i, on_path]
            on_path -= size
            chosen[letter + i - 1] = chunks[size, phone + on_path]
