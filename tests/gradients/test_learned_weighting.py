import pytest
import torch
import toy
from omegaconf import OmegaConf
from torch.testing import assert_close

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.frame_weighting import RecognisedSegment, Uniform
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.adaptation.word_errors import arc_accuracies
from asradapt.errors import AsrAdaptError
from asradapt.weighting.learned import CUES, LearnedWeighting, WeightNetwork, frame_cues
from asradapt.weighting.posterior import PosteriorConfidence
from asradapt.weighting.product import Product
from recipes.learned_weighting.learner import PARTS, Learner
from recipes.learned_weighting.train import train, write


def example(decoder, text, seed):
    features = toy.speak(decoder.model, text, 2, seed)[0].float() + 0.3
    [heard] = decoder.recognise([features])
    [said] = decoder.align([features], [decoder.word_graph(text.split())])
    return RecognisedSegment(0.0, features, heard, decoder, decoder.acoustic_model, said)


@pytest.fixture
def segment(muddled):
    decoder, features = muddled
    [heard] = decoder.recognise([features])
    return RecognisedSegment(0.0, features.float(), heard, decoder, decoder.acoustic_model)


def test_an_untrained_network_is_the_posterior_weighting(segment):
    assert_close(WeightNetwork()(frame_cues(segment)), PosteriorConfidence()(segment))


def test_each_step_takes_the_network_of_its_class(segment):
    class Other(Map):
        pass

    learned, cues = LearnedWeighting(), frame_cues(segment)
    steps = {"mllr": Mllr(), "map": Map(), "other": Other(), "own": Map()}
    plain = PosteriorConfidence()(segment)
    expected = [learned.networks["Mllr"](cues), learned.networks["Map"](cues), plain]
    assert not torch.allclose(*expected[:2])
    for weighting, factor in (learned, 1), (Product(a=learned, b=PosteriorConfidence()), plain):
        adaptation = Adaptation(steps, weighting, step_weightings={"own": Uniform()})
        *found, own = adaptation.batch_posteriors([segment])[0].weights
        assert_close(found, [factor * weights for weights in expected])
        assert_close(own, torch.ones_like(plain))
        assert_close(adaptation.posteriors(segment).weights, factor * plain)


@pytest.mark.parametrize("parent", [LearnedWeighting, Product])
def test_overriding_forward_always_takes_effect(segment, parent):
    class Mine(parent):
        def forward(self, segment):
            return 7 * segment.frame_confidences()

    [labels] = Adaptation([Map()], Mine()).batch_posteriors([segment])
    assert_close(labels.weights[0], 7 * PosteriorConfidence()(segment))


def test_a_path_of_the_true_words_earns_one_for_each(muddled):
    decoder, features = muddled
    [said] = decoder.align([features], [decoder.word_graph(["ab", "ba"])])
    lattice, arcs = said.lattice, said.word_arcs
    times = lattice.starts[arcs], lattice.ends[arcs]
    assert arc_accuracies(lattice, lattice.words[arcs], *times)[said.path].sum() == 2
    assert arc_accuracies(lattice, lattice.words[arcs][::-1], *times)[said.path].sum() == 0


def test_training_lowers_the_loss_and_writes_what_it_learned(muddled, tmp_path):
    mixtures = muddled[0].acoustic_model.replace().float()
    decoder = muddled[0].with_acoustic_model(mixtures)
    examples = [example(decoder, text, seed) for seed, text in enumerate(toy.TEXT[:6])]
    learner = Learner([Mllr([1], "bias"), Map(5.0)])

    @torch.no_grad()
    def loss():
        return sum(learner(examples, part) for part in range(PARTS))

    loss()  # so that both sides start from adapted labels
    before = loss()
    train(learner, [examples], epochs=12, rate=0.1)
    assert loss() < before

    write(learner, ["mllr", "map"], tmp_path / "weights.json", tmp_path / "priors.yaml")
    stored, cues = LearnedWeighting(tmp_path / "weights.json"), frame_cues(examples[0])
    assert cues.shape[1] == len(CUES)
    for name in "Mllr", "Map":
        expected = learner.networks[name](cues)
        assert_close(stored.networks[name](cues), expected, atol=0.005, rtol=0.01)
    prior = OmegaConf.load(tmp_path / "priors.yaml").map.mean_prior
    assert 5.0 != prior == pytest.approx(learner.log_priors[-1].exp().item(), rel=0.01)


@pytest.mark.parametrize(
    "text",
    [
        "[",
        "[]",
        '{"format_version": 2, "networks": {}}',
        '{"format_version": 1, "networks": {"Map": {"hidden": [[1.0]]}}}',
    ],
)
def test_another_file_is_refused_by_name(tmp_path, text):
    (tmp_path / "mine.json").write_text(text)
    with pytest.raises(AsrAdaptError, match=r"mine\.json: "):
        LearnedWeighting(tmp_path / "mine.json")
