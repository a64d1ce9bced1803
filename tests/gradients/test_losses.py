import numpy as np
import pytest
import torch
from torch.testing import assert_close

from asradapt.errors import AsrAdaptError
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.search.losses import expected_cost, likelihood_loss, mmi_loss, sum_paths
from asradapt.search.state_lattice import StateLattice


def dense_forward(graph, scores, scale):
    """The textbook forward algorithm over every arc of the graph, without pruning."""
    sources = torch.from_numpy(
        np.repeat(np.arange(len(graph.final_scores)), np.diff(graph.first_arc))
    )
    targets, states = torch.from_numpy(graph.arcs[:, :2].T.astype(np.int64))
    weights = (torch.tensor(graph.scores).double() / scale).exp()
    forward = torch.eye(len(graph.final_scores), dtype=torch.float64)[0]
    for frame in scores.exp():
        moved = forward[sources] * weights * frame[states]
        forward = torch.zeros_like(forward).index_add(0, targets, moved)
    return (forward @ (torch.tensor(graph.final_scores).double() / scale).exp()).log()


def test_likelihood_is_the_forward_algorithm_and_its_gradient_the_posteriors(muddled, engine):
    decoder, features = Decoder(muddled[0].model, engine), muddled[1]
    scores, sentence = decoder.log_likelihoods(features), decoder.word_graph(["ab", "ba"])
    scores.requires_grad_()
    loss = likelihood_loss(engine, decoder.state_lattices([scores], [sentence], 20.0), [scores])
    expected = dense_forward(decoder.compile(sentence), scores, decoder.acoustic_scale)
    assert_close(-loss, expected, atol=1e-4, rtol=0)
    occupancies = torch.autograd.grad(expected, scores)[0]
    assert_close(-torch.autograd.grad(loss, scores)[0], occupancies, atol=1e-4, rtol=0)

    frames, states, posteriors = decoder.state_posteriors(features, sentence)
    found = torch.zeros_like(scores).index_put((frames, states), posteriors)
    assert_close(found, occupancies, atol=0.01, rtol=0)


def losses(engine, references, rivals, scores):
    costs = torch.arange(len(rivals[0].sources)).cos()
    return (
        likelihood_loss(engine, references, [scores]),
        mmi_loss(engine, references, rivals, [scores]),
        expected_cost(engine, rivals, [costs], [scores]),
    )


@pytest.fixture(scope="module")
def competition(muddled):
    decoder, features = muddled
    scores = decoder.log_likelihoods(features).requires_grad_()
    references = decoder.state_lattices([scores], [decoder.word_graph(["ab", "ba"])])
    return references, decoder.state_lattices([scores]), scores


@pytest.mark.k2
def test_both_engines_give_the_same_losses_and_gradients(competition):
    for ours, theirs in zip(*(losses(make_engine(name), *competition) for name in ("cpu", "k2"))):
        assert_close(ours, theirs, atol=1e-4, rtol=0)
        pair = [torch.autograd.grad(loss, competition[2])[0] for loss in (ours, theirs)]
        assert pair[0].abs().max() > 0.01
        assert_close(*pair, atol=1e-5, rtol=0)


def test_gradcheck(competition):
    *lattices, scores = competition
    assert torch.autograd.gradcheck(
        lambda values: losses(make_engine("cpu"), *lattices, values), scores, fast_mode=True
    )


def test_mmi_ignores_a_constant_for_each_frame(competition, engine):
    references, rivals, scores = competition
    raised = scores + torch.arange(len(scores))[:, None]
    before, after = (mmi_loss(engine, references, rivals, [own]) for own in (scores, raised))
    assert_close(before, after, atol=1e-4, rtol=0)


def test_a_word_lattice_keeps_its_posteriors_and_follows_new_scores(muddled, engine):
    decoder, features = muddled
    lattice, scores = decoder.recognise([features])[0].lattice, decoder.log_likelihoods(features)
    paths = StateLattice.from_words(lattice, lambda *cells: scores[cells], decoder.acoustic_scale)
    [sums] = sum_paths(engine, [paths], [scores[paths.frames, paths.states]])
    np.testing.assert_allclose(sums.posteriors, lattice.posteriors(), atol=1e-5)
    gains = (paths.arc_scores(scores + 1) - paths.arc_scores(scores)) / decoder.acoustic_scale
    np.testing.assert_allclose(gains, lattice.ends - lattice.starts, atol=1e-9)
    with pytest.raises(AsrAdaptError, match="neither"):
        paths.arc_scores(scores[None])


def test_speech_too_short_for_its_words_has_no_lattice(muddled, engine):
    decoder, features = Decoder(muddled[0].model, engine), muddled[1]
    scores, sentence = decoder.log_likelihoods(features), decoder.word_graph(["ab", "ba"])
    found = decoder.state_lattices([scores[:3], scores, scores[:0]], [sentence] * 3)
    assert [paths is not None for paths in found] == [False, True, False]
