import numpy as np

from asradapt.lattice.confidence import safest_path
from asradapt.lattice.lattice import END, Lattice


def words_chosen(sentences):
    """Each sentence is a probability, and its words with their last frames, up to frame 10."""
    ends = [(end, place) for place, (_, words) in enumerate(sentences) for _, end in words[:-1]]
    nodes = {key: number for number, key in enumerate(sorted(ends), start=1)}
    last = len(nodes) + 1
    arcs = [(last, last + 1, END, 0.0)]
    for place, (probability, words) in enumerate(sentences):
        route = [0, *(nodes[end, place] for _, end in words[:-1]), last]
        share = np.log(probability) / len(words)
        arcs += [(*pair, word, share) for *pair, (word, _) in zip(route, route[1:], words)]
    sources, targets, words, scores = map(np.array, zip(*sorted(arcs)))
    times = np.int32([0, *(end for end, _ in nodes), 10, 10])
    links = (column.astype(np.int32) for column in (sources, targets, words))
    lattice = Lattice(times, *links, None, scores, 0 * scores, None, None, None)
    return [words[path[:-1]].tolist() for path in (lattice.best_path(), safest_path(lattice))]


def test_words_that_many_paths_share_beat_the_likeliest_path():
    sentences = [(0.4, [(0, 5), (1, 10)]), (0.31, [(2, 5), (3, 10)]), (0.29, [(2, 4), (3, 10)])]
    assert words_chosen(sentences) == [[0, 1], [2, 3]]


def test_a_sure_word_is_not_said_twice():
    assert words_chosen([(0.9, [(0, 10)]), (0.1, [(0, 5), (0, 10)])]) == [[0], [0]]
