import pytest
import torch
import toy

import asradapt
from asradapt.search.engines import make_engine

pytestmark = pytest.mark.k2


@pytest.fixture(scope="module")
def heard():
    decoder = asradapt.Decoder(toy.speech_model(), make_engine("cpu"))
    features = toy.speak(decoder.model, "SIL ab ba cab SIL")[0]
    return decoder, features, decoder.recognise([features])[0]


def test_k2_finds_the_spoken_words_in_the_graph(heard):
    import k2

    decoder, features, _ = heard
    graph = asradapt.graph_to_k2(decoder)
    scores = decoder.acoustic_scale * decoder.log_likelihoods(features)
    scores = torch.nn.functional.pad(scores - scores.amax(1, keepdim=True), (1, 0))
    dense = k2.DenseFsaVec(scores[None], torch.tensor([[0, 0, len(scores)]], dtype=torch.int32))
    lattice = k2.intersect_dense_pruned(k2.create_fsa_vec([graph]), dense, 20.0, 8.0, 30, 1000)
    labels = k2.shortest_path(lattice, use_double_scores=True).aux_labels
    assert [graph.aux_labels_sym[at] for at in labels[labels > 0].tolist()] == ["ab", "ba", "cab"]


def test_k2_finds_our_best_path_and_posteriors_in_a_lattice(heard):
    import k2

    _, features, found = heard
    fsa = asradapt.lattice_to_k2(found)
    fsas = k2.create_fsa_vec([fsa])
    best = k2.shortest_path(fsas, use_double_scores=True)
    assert [fsa.labels_sym[at] for at in best.labels.tolist() if at > 0] == ["ab", "ba", "cab"]
    assert int((best.end_frames - best.start_frames).sum()) == len(features)
    torch.testing.assert_close(fsa.am_scores + fsa.lm_scores, fsa.scores)
    posteriors = fsas.get_arc_post(use_double_scores=True, log_semiring=True).exp()
    assert posteriors.tolist() == pytest.approx(found.lattice.posteriors().tolist(), abs=1e-3)
