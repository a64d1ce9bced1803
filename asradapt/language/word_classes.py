"""Word classes by the exchange algorithm.

See Kneser and Ney, "Improved Clustering Techniques for Class-based Statistical Language Modelling".
Words move, one at a time, to the class that most raises the likelihood of a class bigram:

    sum of N(c, d) log N(c, d) - sum of N(c, .) log N(c, .) - sum of N(., d) log N(., d)
"""

import numpy as np
import scipy.sparse

from asradapt.errors import AsrAdaptError
from asradapt.language.base import NO_WORD, SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.expected_counts import ngram_frequencies
from asradapt.language.ngram import BackoffNgram
from asradapt.runtime.kernels import kernel

MAX_CLASSES = 5000
_MARKS = (SENTENCE_START, SENTENCE_END)
_SHORTLIST = 4
_LONG_SHORTLIST = 16
_LARGE_SHARE = 0.1
_NOMINAL_TEXT_WORDS = 1e8


def text_bigrams(vocabulary: Vocabulary, stream: np.ndarray) -> scipy.sparse.csr_matrix:
    """The bigram counts (words, words) of a `token_stream`."""
    first, second = stream[:-1], stream[1:]
    kept = (first != NO_WORD) & (second != NO_WORD) & (second != vocabulary.index[SENTENCE_START])
    shape = (len(vocabulary), len(vocabulary))
    return scipy.sparse.csr_matrix((np.ones(kept.sum()), (first[kept], second[kept])), shape)


def expected_bigrams(model: BackoffNgram) -> scipy.sparse.csr_matrix:
    """The counts (words, words) that a model's listed bigrams would have in a large text."""
    shape = (len(model.vocabulary), len(model.vocabulary))
    if model.order == 1:
        return scipy.sparse.csr_matrix(shape)
    counts = _NOMINAL_TEXT_WORDS * ngram_frequencies(model)[1].double().cpu().numpy()
    return scipy.sparse.csr_matrix((counts, tuple(model.ngrams(2).cpu().numpy().T)), shape)


def cluster_words(
    vocabulary: Vocabulary, bigrams: scipy.sparse.csr_matrix, num_classes: int, iterations: int = 5
) -> np.ndarray:
    """Each word's class (words,), int64.

    `<s>` and `</s>` are classes 0 and 1, and up to `num_classes` more follow, none of them empty.
    Words without counts join the class that has the most words.
    """
    if not 1 <= num_classes <= MAX_CLASSES:
        raise AsrAdaptError(f"there must be from 1 to {MAX_CLASSES} classes, not {num_classes}")
    # Row w holds the counts of the words after w, and row words + w of the words before it.
    neighbours = scipy.sparse.vstack([bigrams, bigrams.T.tocsr()], format="csr")
    totals = np.asarray(neighbours.sum(axis=1)).reshape(2, -1)
    frequencies = totals.sum(axis=0)
    marks = vocabulary.ids(_MARKS)
    frequencies[marks] = 0
    words = np.argsort(-frequencies, kind="stable")[: np.count_nonzero(frequencies)]
    classes = np.full(len(vocabulary), len(marks))
    classes[marks] = range(len(marks))
    classes[words] = len(marks) + np.arange(len(words)) % num_classes
    size = int(classes.max()) + 1
    pairs = bigrams.tocoo()
    cells = np.bincount(classes[pairs.row] * size + classes[pairs.col], pairs.data, size * size)
    # The table and its transpose, each with one more row for the classes' totals.
    table = cells.reshape(size, size).astype(np.float64)
    counts = np.ascontiguousarray([np.vstack([side, side.sum(0)]) for side in (table.T, table)])
    logs = np.log(counts + 0.5).astype(np.float32)
    members = np.bincount(classes[words], minlength=size)
    for _ in range(iterations):
        moved = _exchange(
            words,
            neighbours.indptr.astype(np.int64),
            neighbours.indices.astype(np.int32),
            neighbours.data.astype(np.float64),
            classes,
            members,
            counts,
            logs,
        )
        if not moved:
            break
    unseen = frequencies == 0
    unseen[marks] = False
    classes[unseen] = max(members.argmax(), len(marks))
    return classes


@kernel
def _exchange(
    words: np.ndarray,
    first: np.ndarray,
    neighbours: np.ndarray,
    weights: np.ndarray,
    classes: np.ndarray,
    members: np.ndarray,
    counts: np.ndarray,
    logs: np.ndarray,
) -> int:
    """Offer each word a move; return how many moved.

    `counts[0, d, c]` is N(c, d) and `counts[1, d, c]` is N(d, c); d = classes holds their totals.
    `logs` of the counts rank the classes to first order without a logarithm, and only the best few
    are then compared exactly: more of them if the word is a large part of its class.
    """
    size = len(members)
    own = np.zeros((2, size + 1))  # the word's counts with each class on each side, and in all
    seen = np.zeros((2, size + 1), np.int64)
    num_seen = np.zeros(2, np.int64)
    estimates = np.zeros(size, np.float32)
    moved = 0
    for word in words:
        home = classes[word]
        if members[home] == 1:
            continue
        loops = 0.0
        for side in range(2):
            for position in range(num_seen[side]):
                own[side, seen[side, position]] = 0.0
            own[side, size] = 0.0
            seen[side, 0] = size
            num_seen[side] = 1
            row = side * len(classes) + word
            for entry in range(first[row], first[row + 1]):
                own[side, size] += weights[entry]
                if neighbours[entry] == word:
                    loops = weights[entry]
                elif weights[entry] > 0.0:
                    other = classes[neighbours[entry]]
                    if own[side, other] == 0.0:
                        seen[side, num_seen[side]] = other
                        num_seen[side] += 1
                    own[side, other] += weights[entry]
        is_large = own[0, size] > _LARGE_SHARE * counts[0, size, home]
        _shift(home, -1.0, own, seen, num_seen, loops, counts, logs)
        for candidate in range(size):
            estimates[candidate] = 0.0
        for side in range(2):
            for position in range(num_seen[side]):
                other = seen[side, position]
                factor = np.float32(-own[side, other] if other == size else own[side, other])
                for candidate in range(size):
                    estimates[candidate] += factor * logs[side, other, candidate]
        best, best_gain = home, _gain(home, own, seen, num_seen, loops, counts) + 1e-6
        for _ in range(min(size - 2, _LONG_SHORTLIST if is_large else _SHORTLIST)):
            candidate, highest = 2, estimates[2]
            for other in range(3, size):
                if estimates[other] > highest:
                    candidate, highest = other, estimates[other]
            estimates[candidate] = -np.inf
            gain = _gain(candidate, own, seen, num_seen, loops, counts)
            if gain > best_gain:
                best, best_gain = candidate, gain
        _shift(best, 1.0, own, seen, num_seen, loops, counts, logs)
        classes[word] = best
        members[home] -= 1
        members[best] += 1
        moved += best != home
    return moved


@kernel
def _shift(
    target: int,
    sign: float,
    own: np.ndarray,
    seen: np.ndarray,
    num_seen: np.ndarray,
    loops: float,
    counts: np.ndarray,
    logs: np.ndarray,
) -> None:
    """Add the word's counts to class `target`, or take them away."""
    for side in range(2):
        counts[side, target, target] += sign * loops
    for side in range(2):
        for position in range(num_seen[side]):
            other = seen[side, position]
            count = max(counts[side, other, target] + sign * own[side, other], 0.0)
            log = np.log(count + 0.5)
            counts[side, other, target], logs[side, other, target] = count, log
            if position:
                counts[1 - side, target, other], logs[1 - side, target, other] = count, log


@kernel
def _gain(
    target: int,
    own: np.ndarray,
    seen: np.ndarray,
    num_seen: np.ndarray,
    loops: float,
    counts: np.ndarray,
) -> float:
    """The change in log-likelihood when the word, now in no class, joins `target`."""
    gain = _growth(counts[0, target, target], own[0, target] + own[1, target] + loops)
    for side in range(2):
        for position in range(num_seen[side]):
            other = seen[side, position]
            if other != target:
                growth = _growth(counts[side, other, target], own[side, other])
                gain += growth if position else -growth
    return gain


@kernel
def _growth(count: float, added: float) -> float:
    before = max(count, 1e-300)
    return (before + added) * np.log(before + added) - before * np.log(before)
