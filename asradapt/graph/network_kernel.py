"""Builds a `Network`. Prefixes are shared by tries of tied states, suffixes by hashing nodes.

A word has three parts. Its first phone depends on the word before, so it is in the junction's trie.
Its middle phones are in a trie for each *group*: the words that leave one state of G with the same
first two phones. Its last phone fans out, in an *ending* trie, to a junction for each next phone.
"""

# Numba unifies the widths of a variable's numbers, which mypy takes for different types.
# mypy: disable-error-code="assignment"

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from asradapt.acoustic.hmm import WordPosition
from asradapt.graph.network import END, JUNCTION, LIST, NODE, NONE
from asradapt.runtime.kernels import bare_kernel

_INTERNAL, _FIRST, _LAST, _ONLY = (int(position) for position in WordPosition)
# Counters, and the tags of hash keys.
LINKS, LISTS, NODES, JUNCTIONS, _KEYS, _TRIE = range(6)
_ENDINGS = 4
# The columns of the trie.
_STATE, _CHILD, _SIBLING, _KIND, _TARGET, _LABEL = range(6)


class Sources(NamedTuple):
    """H, C, L and G as arrays. `arcs` holds (target, pronunciation), sorted by group."""

    tying: ndarray
    sequences: ndarray
    classes: ndarray
    first_phone: ndarray
    phones: ndarray
    arcs: ndarray
    arc_scores: ndarray
    first_arc: ndarray  # of each group
    first_group: ndarray  # of each (state, class of the first phone)
    continues: ndarray  # (states, classes): can anything of that class come next?
    num_fillers: ndarray  # (states,): how many of the fillers loop there
    final_scores: ndarray
    backoff_targets: ndarray
    unigram_state: int  # or NONE


class Workspace(NamedTuple):
    """Every array but the trie's has room for `len(links)` rows, and `keys` for twice that."""

    counts: ndarray
    links: ndarray
    scores: ndarray
    first_link: ndarray
    nodes: ndarray
    junctions: ndarray  # list, back-off junction, context, state of G
    keys: ndarray
    values: ndarray
    trie: ndarray
    trie_scores: ndarray


@bare_kernel
def _slot(keys: ndarray, counts: ndarray, tag: int, high: int, low: int) -> int:
    """The place of a key in the hash table; `values` holds zero there if the key is new."""
    key = (high << 32 | low) << 3 | tag
    slot = ((key ^ key >> 32) * 0x2545F4914F6CDD1D >> 32) & (len(keys) - 1)
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & (len(keys) - 1)
    counts[_KEYS] += keys[slot] == 0
    keys[slot] = key
    return slot


@bare_kernel
def _junction(space: Workspace, state: int, context: int) -> int:
    slot = _slot(space.keys, space.counts, np.int64(JUNCTIONS), state, context)
    if space.values[slot] == 0:
        junction = space.counts[JUNCTIONS]
        space.junctions[junction, 2], space.junctions[junction, 3] = context, state
        space.counts[JUNCTIONS] = space.values[slot] = junction + 1
    return space.values[slot] - 1


@bare_kernel
def _new_trie(space: Workspace) -> int:
    """Tries nest, last in first out; the root's row stands for the trie."""
    root = space.counts[_TRIE]
    space.counts[_TRIE] += 1
    space.trie[root, _STATE] = space.trie[root, _CHILD] = NONE
    return root


@bare_kernel
def _branch(trie: ndarray, counts: ndarray, parent: int, state: int) -> int:
    row = counts[_TRIE]
    counts[_TRIE] += 1
    trie[row, _STATE], trie[row, _CHILD], trie[row, _SIBLING] = state, NONE, trie[parent, _CHILD]
    trie[parent, _CHILD] = row
    return row


@bare_kernel
def _descend(trie: ndarray, counts: ndarray, row: int, sequences: ndarray, hmm: int) -> int:
    for place in range(sequences.shape[1]):
        state = np.int64(sequences[hmm, place])
        if state >= 0:
            child = np.int64(trie[row, _CHILD])
            while child != NONE and trie[child, _STATE] != state:
                child = trie[child, _SIBLING]
            row = child if child != NONE else _branch(trie, counts, row, state)
    return row


@bare_kernel
def _attach(space: Workspace, row: int, link: tuple[int, int, int], score: float) -> None:
    leaf = _branch(space.trie, space.counts, row, np.int64(NONE))
    space.trie[leaf, _KIND], space.trie[leaf, _TARGET], space.trie[leaf, _LABEL] = link
    space.trie_scores[leaf] = score


@bare_kernel
def _finish(space: Workspace, root: int, promote: bool) -> tuple[int, int, np.float32]:
    """Store a trie, and return its list, label and score.

    An only child's label and score move up, which leaves a bare chain that other tries share.
    With `promote` that goes for the root too; otherwise the list holds them.
    """
    trie, counts, links, values = space.trie, space.counts, space.links, space.values
    target, label, score = 0, NONE, np.float32(0)
    for row in range(counts[_TRIE] - 1, root - 1, -1):
        state, child = np.int64(trie[row, _STATE]), trie[row, _CHILD]
        if state == NONE and row != root:
            continue
        alone = child != NONE and trie[child, _SIBLING] == NONE and (promote or row != root)
        target, label, score = NONE, NONE, np.float32(0)
        if alone:
            label, score = trie[child, _LABEL], space.trie_scores[child]
            trie[child, _LABEL], space.trie_scores[child] = NONE, 0
            kind, target = np.int64(trie[child, _KIND]), np.int64(trie[child, _TARGET])
            if kind != LIST:
                slot = _slot(space.keys, counts, np.int64(LISTS), kind, target)
                target = values[slot] - 1
                if target == NONE:
                    values[slot] = counts[LISTS] + 1
        if target == NONE:
            while child != NONE:
                for column in range(3):
                    links[counts[LINKS], column] = trie[child, _KIND + column]
                space.scores[counts[LINKS]] = space.trie_scores[child]
                counts[LINKS] += 1
                child = trie[child, _SIBLING]
            target = counts[LISTS]
            counts[LISTS] += 1
            space.first_link[target + 1] = counts[LINKS]
        if row != root:
            slot = _slot(space.keys, counts, np.int64(NODES), state, target)
            if values[slot] == 0:
                space.nodes[counts[NODES], 0], space.nodes[counts[NODES], 1] = state, target
                counts[NODES] = values[slot] = counts[NODES] + 1
            trie[row, _KIND], trie[row, _TARGET], trie[row, _LABEL] = NODE, values[slot] - 1, label
            space.trie_scores[row] = score
    counts[_TRIE] = root
    return target, label, score


@bare_kernel
def _ending(
    sources: Sources, space: Workspace, state: int, place: int, phone: int, left: int
) -> int:
    """The list for a word's last phone, which leads on to `state` of G. `NONE` is no phone."""
    num_classes = sources.tying.shape[2]
    key = ((phone + 1) * num_classes + left) * 4 + place
    slot = _slot(space.keys, space.counts, np.int64(_ENDINGS), state, key)
    if space.values[slot] == 0:
        root = _new_trie(space)
        for right in range(num_classes):
            if sources.continues[state, right]:
                row, before = root, left
                if phone != NONE:
                    hmm = np.int64(sources.tying[place, phone, left, right])
                    row = _descend(space.trie, space.counts, root, sources.sequences, hmm)
                    before = sources.classes[phone]
                junction = _junction(space, state, before * num_classes + right)
                _attach(space, row, (np.int64(JUNCTION), junction, np.int64(NONE)), np.float32(0))
        space.values[slot] = _finish(space, root, np.bool_(False))[0] + 1
    return space.values[slot] - 1


@bare_kernel
def _is_full(space: Workspace, wanted: int) -> bool:
    counts = space.counts
    return max(counts[LINKS], counts[LISTS], counts[_KEYS]) + wanted >= len(space.links)


@bare_kernel
def build(sources: Sources, space: Workspace, groups: ndarray, group_scores: ndarray) -> bool:
    """Fill `space`; False if it is too small. `groups` (groups, 2) is scratch: list, label."""
    tying, sequences, classes = sources.tying, sources.sequences, sources.classes
    first_phone, phones, arcs = sources.first_phone, sources.phones, sources.arcs
    num_classes, silence = tying.shape[2], np.int64(classes[phones[0]])
    none, inner, last = np.int64(NONE), np.int64(_INTERNAL), np.int64(_LAST)
    an_ending = 4 * num_classes * (sequences.shape[1] + 1)
    if sources.unigram_state != NONE:
        for context in range(num_classes * num_classes):
            _junction(space, sources.unigram_state, context)

    for group in range(len(groups)):
        root = _new_trie(space)
        for arc in range(sources.first_arc[group], sources.first_arc[group + 1]):
            start, end = first_phone[arcs[arc, 1]], first_phone[arcs[arc, 1] + 1] - 1
            if _is_full(space, an_ending + 3 * space.counts[_TRIE] + 3 * an_ending * (end - start)):
                return False
            row = root
            for at in range(start + 1, end):
                hmm = tying[inner, phones[at], classes[phones[at - 1]], classes[phones[at + 1]]]
                row = _descend(space.trie, space.counts, row, sequences, np.int64(hmm))
            if end > start:
                phone, left = np.int64(phones[end]), np.int64(classes[phones[end - 1]])
                ending = _ending(sources, space, arcs[arc, 0], last, phone, left)
                _attach(space, row, (np.int64(LIST), ending, arcs[arc, 1]), sources.arc_scores[arc])
        groups[group, 0], groups[group, 1], group_scores[group] = _finish(
            space, root, np.bool_(True)
        )

    opening = _ending(sources, space, np.int64(0), inner, none, silence)
    junction = 0
    while junction < space.counts[JUNCTIONS]:
        state = np.int64(space.junctions[junction, 3])
        context = np.int64(space.junctions[junction, 2])
        left, right = context // num_classes, context % num_classes
        root = _new_trie(space)
        place = state * num_classes + right
        for group in range(sources.first_group[place], sources.first_group[place + 1]):
            if _is_full(space, an_ending + 3 * space.counts[_TRIE]):
                return False
            first = sources.first_arc[group]
            start = first_phone[arcs[first, 1]]
            phone = np.int64(phones[start])
            if first_phone[arcs[first, 1] + 1] > start + 1:
                hmm = tying[_FIRST, phone, left, classes[phones[start + 1]]]
                row = _descend(space.trie, space.counts, root, sequences, np.int64(hmm))
                link = (np.int64(LIST), groups[group, 0], groups[group, 1])
                _attach(space, row, link, group_scores[group])
            else:
                ending = _ending(sources, space, arcs[first, 0], np.int64(_ONLY), phone, left)
                _attach(
                    space, root, (np.int64(LIST), ending, arcs[first, 1]), sources.arc_scores[first]
                )
        if _is_full(space, an_ending * (2 + sources.num_fillers[state]) + 3 * space.counts[_TRIE]):
            return False
        if right == silence:
            for filler in range(sources.num_fillers[state]):
                phone = np.int64(phones[filler])
                ending = _ending(sources, space, state, np.int64(_ONLY), phone, silence)
                _attach(space, root, (np.int64(LIST), ending, filler), np.float32(0))
            if sources.final_scores[state] > -np.inf:
                _attach(
                    space, root, (np.int64(END), np.int64(0), none), sources.final_scores[state]
                )
        space.junctions[junction, 0] = _finish(space, root, np.bool_(False))[0]
        lower = np.int64(sources.backoff_targets[state])
        backs_off = lower != NONE and sources.continues[lower, right]
        space.junctions[junction, 1] = _junction(space, lower, context) if backs_off else NONE
        junction += 1

    root = _new_trie(space)
    _attach(space, root, (np.int64(LIST), opening, none), np.float32(0))
    _finish(space, root, np.bool_(False))
    return True
