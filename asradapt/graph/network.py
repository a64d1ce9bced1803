"""HCLG in compact form: shared lists of links, before epsilon removal and weight pushing."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

# What a link leads to.
NODE, LIST, JUNCTION, END = 0, 1, 2, 3
# The columns of `Network.links`.
KIND, TARGET, LABEL = 0, 1, 2
NONE = -1


class Network(NamedTuple):
    """A *node* is an HMM state and the *list* of links that follow it.

    A link leads to a node, to all links of another list, to the end of the sentence, or to a
    *junction*: a boundary between words, for one state of G, one phone class before the boundary
    and one after it. A list refers only to earlier lists and nodes; the last one starts a sentence.

    Attributes:
        links: (links, 3) int32: kind, target, and the pronunciation that it decides, or `NONE`.
        scores: (links,) float32, G's scores.
        first_link: (lists + 1,) int32.
        nodes: (nodes, 2) int32: tied state, list.
        junctions: (junctions, 3) int32: list, the junction to back off to or `NONE`, and the
            context, `class before * classes + class after`.
        backoff_scores: (junctions,) float32.
    """

    links: ndarray
    scores: ndarray
    first_link: ndarray
    nodes: ndarray
    junctions: ndarray
    backoff_scores: ndarray

    def with_words(self, extra: "Network", num_classes: int) -> "Network":
        """Add the words of `extra`, from `HclgCompiler.compile_extra`, to the unigram state.

        In both networks the first junctions are that state's, one for each context, so ours can
        back off to theirs, and theirs lead back to ours.
        """
        contexts = num_classes**2
        num_lists = len(self.first_link) - 1
        links = extra.links.copy()
        links[links[:, KIND] == NODE, TARGET] += len(self.nodes)
        links[links[:, KIND] == LIST, TARGET] += num_lists
        start = np.array([[LIST, num_lists - 1, NONE]], np.int32)
        moved = extra.junctions + np.array([num_lists, 0, 0], np.int32)
        junctions = np.concatenate([self.junctions, moved])
        junctions[:contexts, 1] = len(self.junctions) + np.arange(contexts)
        first_link = np.append(extra.first_link[1:], len(links) + 1) + len(self.links)
        return Network(
            np.concatenate([self.links, links, start]),
            np.concatenate([self.scores, extra.scores, np.zeros(1, np.float32)]),
            np.concatenate([self.first_link, first_link.astype(np.int32)]),
            np.concatenate([self.nodes, extra.nodes + np.array([0, num_lists], np.int32)]),
            junctions,
            np.concatenate([self.backoff_scores, extra.backoff_scores]),
        )
