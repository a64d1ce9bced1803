"""Composes H, C, L and G into a `Network`, without building the transducers in between.

The names are those of Mohri, Pereira and Riley, "Speech Recognition with Weighted Finite-State
Transducers". Each arc of G is expanded through L, C and H into tied states, in three parts:

- The first phone depends on the word before, so it is expanded in each junction that it follows.
- The middle phones depend on no other word. They are expanded once for each *group*: the words
  that leave one state of G with the same first two phones.
- The last phone depends on the word after. Its *ending* branches to one junction for each class of
  phone that can come next.

Each part is built as a prefix tree (trie) of tied states, which does the work of determinisation.
Equal nodes are then stored once, through a hash table, which does the work of minimisation.
"""

# Numba unifies the widths of a variable's numbers, which mypy takes for different types.
# mypy: disable-error-code="assignment"

from typing import Any, NamedTuple

import numba
import numpy as np
from numpy import ndarray

from asradapt.acoustic.hmm import WordPosition
from asradapt.graph.network import END, JUNCTION, LIST, NODE, NONE
from asradapt.runtime.kernels import bare_kernel

# Only `compose` is called from Python. Without wrappers for that, its helpers compile much sooner.
# They get their integers as np.int64(...), since each other type would be compiled as well.
_njit: Any = numba.njit  # Its annotations lack these options.
_helper = _njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, error_model="numpy")

_INTERNAL, _FIRST, _LAST, _ONLY = (int(position) for position in WordPosition)
# The places in `Workspace.counts`.
LINKS, LISTS, NODES, JUNCTIONS, _KEYS, _TRIE_ROWS = range(6)
# What a key of the hash table stands for.
_LIST_KEY, _NODE_KEY, _JUNCTION_KEY, _ENDING_KEY = range(1, 5)
# The columns of `Workspace.junctions`.
_LIST, _BACKOFF, _CONTEXT, G_STATE = range(4)
# The columns of `Workspace.trie`. The last three are the link that leads to the row.
_TIED_STATE, _CHILD, _SIBLING, _KIND, _TARGET, _LABEL = range(6)


class ContextDependency(NamedTuple):
    """C, for P phones in K context classes.

    Attributes:
        classes: (P,), the class that each phone is to its neighbours.
        hmms: (word positions, P, K left, K right), the row of H for a phone in context.
    """

    classes: ndarray
    hmms: ndarray


class PhoneSequences(NamedTuple):
    """L: pronunciation p is `phones[first_phone[p] : first_phone[p + 1]]`. Fillers come first."""

    first_phone: ndarray
    phones: ndarray


class GroupedGrammar(NamedTuple):
    """G, with an arc for each pronunciation of a word, and its arcs sorted into groups.

    Attributes:
        targets, pronunciations, scores: (arcs,).
        first_arc: (groups + 1,), offsets into the arcs.
        first_group: (states * K + 1,), offsets into the groups, by state and first phone's class.
        can_follow: (states, K), whether a phone of the class can come next, perhaps by back-off.
        num_fillers: (states,), how many of the fillers loop on the state.
        final_scores, backoff_targets: (states,), as in `WordGraph`.
        unigram_state: the state that gets a junction for every context, or `NONE`.
    """

    targets: ndarray
    pronunciations: ndarray
    scores: ndarray
    first_arc: ndarray
    first_group: ndarray
    can_follow: ndarray
    num_fillers: ndarray
    final_scores: ndarray
    backoff_targets: ndarray
    unigram_state: int


class Transducers(NamedTuple):
    """What is composed. H is (HMMs, longest): each HMM's tied states, padded by -1."""

    H: ndarray
    C: ContextDependency
    L: PhoneSequences
    G: GroupedGrammar


class Workspace(NamedTuple):
    """The arrays of a `Network` with room to grow, a hash table, and a stack of unfinished tries.

    Attributes:
        counts: how many rows of each kind are in use.
        junctions: as in `Network`, with the state of G as a fourth column.
        keys, values: the hash table, twice as long as `links`. A value is an index plus one.
        trie: a row for each tied state, and a leaf for each link out of the trie.
    """

    counts: ndarray
    links: ndarray
    scores: ndarray
    first_link: ndarray
    nodes: ndarray
    junctions: ndarray
    keys: ndarray
    values: ndarray
    trie: ndarray
    trie_scores: ndarray


class Groups(NamedTuple):
    """For each group, the link to its middle phones: a list, a label and a score. All (groups,)."""

    lists: ndarray
    labels: ndarray
    scores: ndarray


@bare_kernel
def compose(parts: Transducers, space: Workspace, groups: Groups) -> bool:
    """Fill `space` with HCLG, using `groups` as scratch. False if `space` is too small."""
    C, L, G = parts.C, parts.L, parts.G
    if G.unigram_state != NONE:
        for context in range(C.hmms.shape[2] ** 2):
            _junction(space, G.unigram_state, context)
    for group in range(len(groups.lists)):
        if not _expand_middle_phones(parts, space, groups, group):
            return False

    # A sentence starts in state 0 of G, as if after silence.
    silence, none = np.int64(C.classes[L.phones[0]]), np.int64(NONE)
    start = _ending(parts, space, np.int64(0), np.int64(_INTERNAL), none, silence)
    # Expanding a junction can add more of them.
    junction = np.int64(0)
    while junction < space.counts[JUNCTIONS]:
        if not _expand_junction(parts, space, groups, junction):
            return False
        junction += 1

    root = _new_trie(space)
    _add_link(space, root, (np.int64(LIST), start, none), np.float32(0))
    _store_trie(space, root, np.bool_(False))
    return True


@_helper
def _expand_middle_phones(parts: Transducers, space: Workspace, groups: Groups, group: int) -> bool:
    """One trie for the group's words, whose leaves link to their endings."""
    H, C, L, G = parts
    root = _new_trie(space)
    for arc in range(G.first_arc[group], G.first_arc[group + 1]):
        pronunciation = G.pronunciations[arc]
        first, last = L.first_phone[pronunciation], L.first_phone[pronunciation + 1] - 1
        if not _has_room(parts, space, np.int64(1 + 3 * (last - first))):
            return False
        row = root
        for at in range(first + 1, last):
            left, right = C.classes[L.phones[at - 1]], C.classes[L.phones[at + 1]]
            hmm = np.int64(C.hmms[_INTERNAL, L.phones[at], left, right])
            row = _add_hmm(space.trie, space.counts, row, H, hmm)
        if last > first:
            phone, before = np.int64(L.phones[last]), np.int64(C.classes[L.phones[last - 1]])
            ending = _ending(parts, space, G.targets[arc], np.int64(_LAST), phone, before)
            _add_link(space, row, (np.int64(LIST), ending, pronunciation), G.scores[arc])
    link = _store_trie(space, root, np.bool_(True))
    groups.lists[group], groups.labels[group], groups.scores[group] = link
    return True


@_helper
def _expand_junction(parts: Transducers, space: Workspace, groups: Groups, junction: int) -> bool:
    """The first phones of all that can follow a junction, and the junction that it backs off to."""
    H, C, L, G = parts
    num_classes, silence = C.hmms.shape[2], np.int64(C.classes[L.phones[0]])
    state = np.int64(space.junctions[junction, G_STATE])
    context = np.int64(space.junctions[junction, _CONTEXT])
    left, right = context // num_classes, context % num_classes
    to_list, only = np.int64(LIST), np.int64(_ONLY)

    root = _new_trie(space)
    place = state * num_classes + right
    for group in range(G.first_group[place], G.first_group[place + 1]):
        if not _has_room(parts, space, np.int64(1)):
            return False
        arc = G.first_arc[group]
        pronunciation = G.pronunciations[arc]
        first = L.first_phone[pronunciation]
        phone = np.int64(L.phones[first])
        if L.first_phone[pronunciation + 1] > first + 1:
            hmm = np.int64(C.hmms[_FIRST, phone, left, C.classes[L.phones[first + 1]]])
            row = _add_hmm(space.trie, space.counts, root, H, hmm)
            link = (to_list, groups.lists[group], groups.labels[group])
            _add_link(space, row, link, groups.scores[group])
        else:  # A word of one phone is a group of its own, and is all ending.
            ending = _ending(parts, space, G.targets[arc], only, phone, left)
            _add_link(space, root, (to_list, ending, pronunciation), G.scores[arc])
    if not _has_room(parts, space, np.int64(2 + G.num_fillers[state])):
        return False
    if right == silence:
        for filler in range(G.num_fillers[state]):
            ending = _ending(parts, space, state, only, np.int64(L.phones[filler]), silence)
            _add_link(space, root, (to_list, ending, filler), np.float32(0))
        if G.final_scores[state] > -np.inf:
            end = (np.int64(END), np.int64(0), np.int64(NONE))
            _add_link(space, root, end, G.final_scores[state])
    space.junctions[junction, _LIST] = _store_trie(space, root, np.bool_(False))[0]

    lower = np.int64(G.backoff_targets[state])
    backs_off = lower != NONE and G.can_follow[lower, right]
    space.junctions[junction, _BACKOFF] = _junction(space, lower, context) if backs_off else NONE
    return True


@_helper
def _ending(
    parts: Transducers, space: Workspace, state: int, position: int, phone: int, left: int
) -> int:
    """The list for a word's last `phone`, after the class `left`, which leads to `state` of G.

    With `NONE` for the phone, the list leads straight to the junctions.
    """
    H, C, G = parts.H, parts.C, parts.G
    num_classes = C.hmms.shape[2]
    key = ((phone + 1) * num_classes + left) * 4 + position
    slot = _slot(space.keys, space.counts, np.int64(_ENDING_KEY), state, key)
    if space.values[slot] == 0:
        root = _new_trie(space)
        for right in range(num_classes):
            if G.can_follow[state, right]:
                row, before = root, left
                if phone != NONE:
                    hmm = np.int64(C.hmms[position, phone, left, right])
                    row = _add_hmm(space.trie, space.counts, root, H, hmm)
                    before = C.classes[phone]
                junction = _junction(space, state, before * num_classes + right)
                _add_link(space, row, (np.int64(JUNCTION), junction, np.int64(NONE)), np.float32(0))
        space.values[slot] = _store_trie(space, root, np.bool_(False))[0] + 1
    return space.values[slot] - 1


@_helper
def _junction(space: Workspace, state: int, context: int) -> int:
    """The junction for a state of G in a context. A new one is left for `_expand_junction`."""
    slot = _slot(space.keys, space.counts, np.int64(_JUNCTION_KEY), state, context)
    if space.values[slot] == 0:
        junction = space.counts[JUNCTIONS]
        space.junctions[junction, _CONTEXT], space.junctions[junction, G_STATE] = context, state
        space.counts[JUNCTIONS] = space.values[slot] = junction + 1
    return space.values[slot] - 1


@_helper
def _has_room(parts: Transducers, space: Workspace, endings: int) -> bool:
    """Whether the unfinished tries can be stored, and so many more endings too."""
    counts, rows_of_an_ending = space.counts, 4 * parts.C.hmms.shape[2] * (parts.H.shape[1] + 1)
    wanted = 3 * counts[_TRIE_ROWS] + endings * rows_of_an_ending
    return max(counts[LINKS], counts[LISTS], counts[_KEYS]) + wanted < len(space.links)


@_helper
def _new_trie(space: Workspace) -> int:
    """The row of a new root. The trie that was begun last must be stored first."""
    root = space.counts[_TRIE_ROWS]
    space.counts[_TRIE_ROWS] += 1
    space.trie[root, _TIED_STATE] = space.trie[root, _CHILD] = NONE
    return root


@_helper
def _add_child(trie: ndarray, counts: ndarray, parent: int, tied_state: int) -> int:
    row = counts[_TRIE_ROWS]
    counts[_TRIE_ROWS] += 1
    trie[row, _TIED_STATE], trie[row, _CHILD] = tied_state, NONE
    trie[row, _SIBLING], trie[parent, _CHILD] = trie[parent, _CHILD], row
    return row


@_helper
def _add_hmm(trie: ndarray, counts: ndarray, row: int, H: ndarray, hmm: int) -> int:
    """Follow an HMM's tied states down from `row`, adding any that are new. Returns the last."""
    for place in range(H.shape[1]):
        tied_state = np.int64(H[hmm, place])
        if tied_state >= 0:
            child = np.int64(trie[row, _CHILD])
            while child != NONE and trie[child, _TIED_STATE] != tied_state:
                child = trie[child, _SIBLING]
            row = child if child != NONE else _add_child(trie, counts, row, tied_state)
    return row


@_helper
def _add_link(space: Workspace, row: int, link: tuple[int, int, int], score: float) -> None:
    """A leaf under `row`, for a link (kind, target, label) out of the trie."""
    leaf = _add_child(space.trie, space.counts, row, np.int64(NONE))
    space.trie[leaf, _KIND], space.trie[leaf, _TARGET], space.trie[leaf, _LABEL] = link
    space.trie_scores[leaf] = score


@_helper
def _store_trie(space: Workspace, root: int, push_past_root: bool) -> tuple[int, int, np.float32]:
    """Turn a trie into nodes and lists, children first. Returns the root's list, label and score.

    The label and score of an only child are pushed up to its parent. That leaves a chain with
    neither, which other tries can share. Only with `push_past_root` is the root's child included.
    """
    trie, counts, links, values = space.trie, space.counts, space.links, space.values
    own_list, label, score = 0, NONE, np.float32(0)
    for row in range(counts[_TRIE_ROWS] - 1, root - 1, -1):
        tied_state, child = np.int64(trie[row, _TIED_STATE]), trie[row, _CHILD]
        if tied_state == NONE and row != root:
            continue
        own_list, label, score = NONE, NONE, np.float32(0)
        if child != NONE and trie[child, _SIBLING] == NONE and (push_past_root or row != root):
            label, score = trie[child, _LABEL], space.trie_scores[child]
            trie[child, _LABEL], space.trie_scores[child] = NONE, 0
            kind, target = np.int64(trie[child, _KIND]), np.int64(trie[child, _TARGET])
            if kind == LIST:
                own_list = target
            else:  # A list of this one link may have been stored already.
                slot = _slot(space.keys, counts, np.int64(_LIST_KEY), kind, target)
                own_list = values[slot] - 1
                if own_list == NONE:
                    values[slot] = counts[LISTS] + 1
        if own_list == NONE:
            while child != NONE:
                for column in range(3):
                    links[counts[LINKS], column] = trie[child, _KIND + column]
                space.scores[counts[LINKS]] = space.trie_scores[child]
                counts[LINKS] += 1
                child = trie[child, _SIBLING]
            own_list = counts[LISTS]
            counts[LISTS] += 1
            space.first_link[own_list + 1] = counts[LINKS]
        if row != root:
            slot = _slot(space.keys, counts, np.int64(_NODE_KEY), tied_state, own_list)
            if values[slot] == 0:
                space.nodes[counts[NODES], 0], space.nodes[counts[NODES], 1] = tied_state, own_list
                counts[NODES] = values[slot] = counts[NODES] + 1
            trie[row, _KIND], trie[row, _TARGET], trie[row, _LABEL] = NODE, values[slot] - 1, label
            space.trie_scores[row] = score
    counts[_TRIE_ROWS] = root
    return own_list, label, score


@_helper
def _slot(keys: ndarray, counts: ndarray, tag: int, high: int, low: int) -> int:
    """The place of a key in the hash table; `values` holds zero there if the key is new."""
    key = (high << 32 | low) << 3 | tag
    slot = ((key ^ key >> 32) * 0x2545F4914F6CDD1D >> 32) & (len(keys) - 1)
    while keys[slot] != key and keys[slot] != 0:
        slot = (slot + 1) & (len(keys) - 1)
    counts[_KEYS] += keys[slot] == 0
    keys[slot] = key
    return slot
