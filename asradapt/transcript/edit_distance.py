"""The alignment of two word sequences that sclite makes, in little memory.

sclite minimises 3 insertions + 3 deletions + 4 substitutions. That is the same as maximising a gain
of 3 for each match and 1 for each substitution. Cells (i, j) of the table of gains with equal
i + j do not depend on each other, so it is filled one such diagonal at a time with vector
instructions. Only a few diagonals are kept; the way back computes again what lies between them.
"""

from collections.abc import Sequence

import numpy as np

from asradapt.runtime.kernels import kernel

_MATCH_GAIN = 3
_SUBSTITUTION_GAIN = 1


def align_words(
    reference: Sequence[str], hypothesis: Sequence[str]
) -> list[tuple[str | None, str | None]]:
    """Pairs of a reference and a hypothesis word, with None for the missing side of a gap."""
    ids = {word: index for index, word in enumerate({*reference, *hypothesis})}
    spoken = np.array([ids[word] for word in reference], np.int32)
    backwards = np.array([ids[word] for word in reversed(hypothesis)], np.int32)
    i, j = len(reference), len(hypothesis)
    stride = max(round((i * (i + j)) ** (1 / 3)), 64)  # Balances checkpoints and the way back.
    checkpoints = _checkpoints(spoken, backwards, stride)
    pairs: list[tuple[str | None, str | None]] = []
    while i and j:
        block = (i + j - 2) // stride
        base, top = block * stride, max(i - stride - 2, 0)
        # gains[d - base, i - top] belongs to cell (i, d - i).
        gains = np.zeros((i + j - base + 1, i - top + 1), np.int32)
        gains[:2] = checkpoints[block][:, top : i + 1]
        for row in range(2, len(gains)):
            _fill_diagonal(spoken[top:i], backwards, base + row - top, *gains[row - 2 : row + 1])
        while i and j and (row := i + j - base) >= 2:
            here, is_match = gains[row, i - top], reference[i - 1] == hypothesis[j - 1]
            gain = _MATCH_GAIN if is_match else _SUBSTITUTION_GAIN
            if here == gains[row - 2, i - top - 1] + gain:
                i, j = i - 1, j - 1
                pairs.append((reference[i], hypothesis[j]))
            elif here == gains[row - 1, i - top]:
                j -= 1
                pairs.append((None, hypothesis[j]))
            else:
                i -= 1
                pairs.append((reference[i], None))
    pairs += [(word, None) for word in reversed(reference[:i])]
    pairs += [(None, word) for word in reversed(hypothesis[:j])]
    return pairs[::-1]


def aligned_places(
    first: Sequence[str], second: Sequence[str]
) -> list[tuple[int | None, int | None]]:
    """As `align_words`, with each word's place in its sequence instead of the word."""
    places = iter(range(len(first))), iter(range(len(second)))
    return [
        (None if ours is None else next(places[0]), None if theirs is None else next(places[1]))
        for ours, theirs in align_words(first, second)
    ]


def matched(first: Sequence[str], second: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """For each word of either sequence, whether it is aligned with an equal one."""
    in_first, in_second = np.zeros(len(first), bool), np.zeros(len(second), bool)
    for ours, theirs in aligned_places(first, second):
        if ours is not None and theirs is not None:
            in_first[ours] = in_second[theirs] = first[ours] == second[theirs]
    return in_first, in_second


def _checkpoints(spoken: np.ndarray, backwards: np.ndarray, stride: int) -> list[np.ndarray]:
    """Diagonals d and d + 1, shape (2, reference words + 1), for d = 0, stride, 2 stride, ..."""
    older, old, new = np.zeros((3, len(spoken) + 1), np.int32)
    checkpoints = []
    for diagonal in range(2, len(spoken) + len(backwards) + 1):
        if (diagonal - 2) % stride == 0:
            checkpoints.append(np.stack([older, old]))
        _fill_diagonal(spoken, backwards, diagonal, older, old, new)
        older, old, new = old, new, older
    return checkpoints


@kernel
def _fill_diagonal(
    spoken: np.ndarray,
    backwards: np.ndarray,
    diagonal: int,
    older: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
) -> None:
    """Set new[i] to the gain of cell (i, diagonal - i), from the two diagonals before."""
    first, last = max(1, diagonal - len(backwards)), min(len(spoken), diagonal - 1)
    # Slices that are indexed from 0 spare the checks for negative indices, so the loop vectorises.
    words, heard = spoken[first - 1 :], backwards[len(backwards) - diagonal + first :]
    corner, above, left, cells = older[first - 1 :], old[first - 1 :], old[first:], new[first:]
    for k in range(last - first + 1):
        gain = _MATCH_GAIN if words[k] == heard[k] else _SUBSTITUTION_GAIN
        cells[k] = max(np.int32(corner[k] + gain), max(above[k], left[k]))
