import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch
import toy

from asradapt.errors import AsrAdaptError
from asradapt.language.word_graph import WordGraph
from asradapt.runtime.halving import halving
from asradapt.search import cpu_engine, engines
from asradapt.search.cpu_engine import CpuEngine
from asradapt.search.engine import Beams

SCALE = 0.5
WIDE = Beams(beam=1000.0, max_active=100_000, min_active=10, lattice_beam=4.0)
NARROW = Beams(beam=6.0, max_active=40, min_active=10, lattice_beam=3.0)


@pytest.fixture
def graph(toy_decoder):
    return toy_decoder().graph


def random_scores(frames, seed=0):
    shape = frames, toy.triphone_hmm().num_states
    return 4 * torch.randn(shape, generator=torch.Generator().manual_seed(seed)) - 100


def viterbi_margins(graph, scores):
    """(frames, arcs): the best path through each arc at each frame, less the best of all."""
    sources = np.repeat(np.arange(len(graph.final_scores)), np.diff(graph.first_arc))
    targets = graph.arcs[:, 0]
    steps = graph.scores + SCALE * scores.double().numpy()[:, graph.arcs[:, 1]]
    forward, backward = np.full((2, len(scores) + 1, len(graph.final_scores)), -np.inf)
    forward[0, 0], backward[-1] = 0, graph.final_scores
    for frame, step in enumerate(steps):
        np.maximum.at(forward[frame + 1], targets, forward[frame, sources] + step)
    for frame, step in reversed(list(enumerate(steps))):
        np.maximum.at(backward[frame], sources, backward[frame + 1, targets] + step)
    return forward[:-1, sources] + steps + backward[1:, targets] - backward[0, 0]


def arcs_of(trellis):
    emitting = trellis.num_emitting
    return set(zip(trellis.frames[:emitting].tolist(), trellis.graph_arcs[:emitting].tolist()))


def assert_connected(trellis, graph):
    """Every node is one state at one frame, and lies between the first node and the last."""
    last, emitting = trellis.targets[-1], trellis.num_emitting
    assert set(trellis.sources) == set(range(last))
    assert set(trellis.targets) == set(range(1, last + 1))
    arcs, frames = trellis.graph_arcs[:emitting], trellis.frames[:emitting]
    left = np.searchsorted(graph.first_arc, arcs, "right") - 1
    places = set(zip(trellis.sources, frames, left))
    places |= set(zip(trellis.targets, frames + 1, graph.arcs[arcs, 0]))
    assert len(places) == last


def assert_exact(engine, trellis, graph, scores):
    """k2 may also keep arcs that are outside the lattice beam."""
    margins = viterbi_margins(graph, scores) + WIDE.lattice_beam
    surely, perhaps = (
        {*map(tuple, np.argwhere(margins > edge).tolist())} for edge in (0.01, -0.01)
    )
    assert surely and surely <= arcs_of(trellis)
    if engine.name == "cpu":
        assert arcs_of(trellis) <= perhaps
        assert_connected(trellis, graph)


def test_wide_beams_give_the_arcs_that_a_plain_viterbi_gives(engine, graph):
    batch = [random_scores(frames, frames) for frames in (2, 90, 3, 41)]
    for scores, trellis in zip(batch, engine.search([graph] * 4, batch, SCALE, WIDE), strict=True):
        assert_exact(engine, trellis, graph, scores)


@pytest.mark.parametrize("impossible", [-np.inf, -1e30])
def test_impossible_states_are_avoided(engine, graph, impossible):
    scores = random_scores(50).masked_fill(random_scores(50, seed=1) < -103, impossible)
    assert_exact(engine, engine.search([graph], [scores], SCALE, WIDE)[0], graph, scores)


def test_each_segment_may_have_its_own_graph_and_may_be_too_short_for_it(engine, toy_decoder):
    decoder = toy_decoder()
    sentences = [decoder.word_graph(words) for words in (["a"], ["cab", "ba"], ["acca"])]
    graphs = [decoder.compile(words) for words in [*sentences, WordGraph.from_sentence([])]]
    batch = [random_scores(frames) for frames in (5, 9, 30, 12)]
    found = engine.search(graphs, batch, SCALE, WIDE)
    assert found[1] is None
    for at in 0, 2, 3:
        assert_exact(engine, found[at], graphs[at], batch[at])


def test_a_pruned_search_does_not_depend_on_the_batch_or_the_place_in_it(engine, graph):
    batch = [random_scores(frames, frames) for frames in (70, 1, 200, 33)]

    def search(order):
        found = engine.search([graph] * len(order), [batch[at] for at in order], SCALE, NARROW)
        return [trellis and arcs_of(trellis) for trellis in found]

    alone = [search([at])[0] for at in range(4)]
    assert [bool(arcs) for arcs in alone] == [True, False, True, True]
    for order in [0, 1, 2, 3], [3, 2, 1, 0], [1, 0, 0]:
        assert search(order) == [alone[at] for at in order]


@pytest.mark.parametrize("beams", [WIDE, NARROW])
@pytest.mark.parametrize("room", [1, 7, 300, 5000])
def test_pruning_and_growing_the_link_buffer_change_nothing(graph, monkeypatch, beams, room):
    batch = [random_scores(400), torch.zeros_like(random_scores(60)), random_scores(9)]
    expected = CpuEngine().search([graph] * 3, batch, SCALE, beams)
    monkeypatch.setattr(cpu_engine, "_FIRST_ROOM", room)
    for found, roomy in zip(CpuEngine().search([graph] * 3, batch, SCALE, beams), expected):
        np.testing.assert_array_equal(found, roomy)
        assert_connected(found, graph)


def test_threads_can_share_the_built_in_engine(graph):
    engine, batch = CpuEngine(), [random_scores(300, seed) for seed in range(8)]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda scores: engine.search([graph], [scores], SCALE, WIDE), batch))
    for (trellis,), expected in zip(found, engine.search([graph] * 8, batch, SCALE, WIDE)):
        np.testing.assert_array_equal(trellis, expected)


@pytest.mark.parametrize(
    ("failure", "explanation"),
    [
        ("ImportError('_k2.so: undefined symbol: _ZN3c10\\nmore')", "another version of torch"),
        ("OSError('libcudart.so: cannot open shared object file')", "needs libcudart.so"),
        ("RuntimeError('first line\\nsecond line')", "first line"),
    ],
)
def test_a_broken_k2_gives_one_line(tmp_path, monkeypatch, caplog, failure, explanation):
    (tmp_path / "k2.py").write_text(f"raise {failure}")
    monkeypatch.syspath_prepend(tmp_path)
    for module in "k2", "asradapt.search.k2_engine":
        monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setattr(engines, "k2_problem", engines.k2_problem.__wrapped__)
    assert engines.make_engine("auto").name == "cpu"
    (line,) = caplog.text.splitlines()
    assert explanation in line
    with pytest.raises(AsrAdaptError, match=f"^search=k2: .*{explanation}.*$"):
        engines.make_engine("k2")


def test_an_unknown_engine_is_refused():
    with pytest.raises(AsrAdaptError, match="choose k2, cpu or auto"):
        engines.make_engine("gpu")


@pytest.mark.k2
def test_k2_says_where_it_cannot_store_the_graph_for_its_workers(graph, tmp_path, monkeypatch):
    monkeypatch.setattr("asradapt.search.k2_engine._LARGE_GRAPH_ARCS", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(AsrAdaptError, match="gone: the graph for k2's workers cannot be written"):
        engines.make_engine("k2", jobs=2).search([graph], [random_scores(20)], SCALE, WIDE)


@pytest.mark.k2
@pytest.mark.parametrize("limit", [{"lattice_beam": np.inf}, {"max_active": 10**10}])
def test_k2_takes_beams_without_a_limit(graph, limit):
    engine, scores = engines.make_engine("k2"), random_scores(40)
    [found] = engine.search([graph], [scores], SCALE, replace(WIDE, **limit))
    margins = viterbi_margins(graph, scores)
    within = np.argwhere(margins > 0.01 - limit.get("lattice_beam", WIDE.lattice_beam))
    assert len(within) and {*map(tuple, within.tolist())} <= arcs_of(found)


@pytest.mark.k2
def test_a_failed_check_in_k2_is_one_line(graph):
    engine, message = engines.make_engine("k2"), r"^k2 failed \(search=cpu .*printed the cause$"
    with pytest.raises(AsrAdaptError, match=message):
        engine.search([graph], [random_scores(20)], SCALE, replace(WIDE, beam=-1.0))
    backwards = SimpleNamespace(sources=np.array([0, 1, 2]), targets=np.array([2, 3, 1]))
    with pytest.raises(AsrAdaptError, match=message):
        engine.forward_backward([backwards], [torch.zeros(3)])


@pytest.mark.k2
def test_a_batch_that_k2_cannot_hold_is_still_halved(graph, monkeypatch):
    import k2

    def intersect(fsas, dense, **beams):
        if dense.dim0() > 1:
            raise RuntimeError("CUDA out of memory. Tried to allocate 2.00 GiB")
        return plain(fsas, dense, **beams)

    def search(batch):
        return engines.make_engine("k2").search([graph] * len(batch), batch, SCALE, WIDE)

    plain, batch = k2.intersect_dense_pruned, [random_scores(20, seed) for seed in range(3)]
    expected = list(map(arcs_of, search(batch)))
    monkeypatch.setattr(k2, "intersect_dense_pruned", intersect)
    assert list(map(arcs_of, halving(search, batch))) == expected
