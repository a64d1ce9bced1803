"""Each module gives on a GPU what it gives on the CPU, and makes no tensor on the wrong device."""

import copy

import pytest
import torch
import toy
from devices.simulated_gpu import GPU
from torch.testing import assert_close

from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.features.lpc import LpcMelCepstra
from asradapt.features.mfcc import Mfcc
from asradapt.features.spliced import Spliced
from asradapt.language.class_ngram import ClassNgram, expected_class_ngram
from asradapt.language.interpolation import Interpolation, NgramMixture


def noise(*shape):
    return torch.randn(shape, generator=torch.Generator().manual_seed(0))


def class_ngram():
    ngram = toy.ngram()
    words = ngram.vocabulary.words
    classes = [("<s>", "</s>", w).index(w) + (at % 2) * (w[0] != "<") for at, w in enumerate(words)]
    transitions = expected_class_ngram(ngram, torch.tensor(classes), 3)
    return ClassNgram(ngram.vocabulary, torch.tensor(classes), transitions, noise(len(words)))


def with_events(model):
    return model, model.events([line.split()[::-1] for line in toy.TEXT])


def gmm(codebooks, **shape):
    return toy.mixtures(codebooks, **shape).replace(transform=torch.eye(6, 7) + 0.01)


WAVES, FRAMES = [0.1 * noise(2, 4000)], [noise(2, 40, 6)]
# Each case is a module, its inputs, and how often a call to it makes the host wait.
MODULES = {
    "mfcc": lambda: (Mfcc(), WAVES, 0),
    "lpc": lambda: (LpcMelCepstra(), WAVES, 0),
    "spliced": lambda: (Spliced(Mfcc(), noise(5, 39) / 6, 1, 1, keep_deltas=True), WAVES, 0),
    "diagonal gmm": lambda: (gmm(range(20)), FRAMES, 0),
    "tied gmm": lambda: (gmm([0, 1, 2, 1] * 5, streams=2, dim=3), FRAMES, 1),
    "full gmm": lambda: (gmm(range(20), full=True), FRAMES, 1),
    "n-gram": lambda: (*with_events(toy.ngram()), 0),
    "class n-gram": lambda: (*with_events(class_ngram()), 0),
    "interpolation": lambda: (*with_events(Interpolation([toy.ngram(), class_ngram()], [1, 2])), 0),
    "n-gram mixture": lambda: (
        *with_events(NgramMixture.from_models([toy.ngram(), toy.ngram(2)], [1, 2])),
        0,
    ),
}
UPDATES = {
    "map": (Map(5.0, 10.0, 20.0, 0.3), 0),
    "mllr": (Mllr([1, 2, 4], min_frames=1, scale_variances=True), 2),
    "fmllr": (Fmllr(min_frames=1), 1),
}


def call_on(device, module, inputs):
    return copy.deepcopy(module).to(device)(*(tensor.to(device) for tensor in inputs))


@pytest.mark.parametrize("name", MODULES)
def test_a_module_equals_the_cpu(device, name):
    module, inputs, _ = MODULES[name]()
    found = call_on(device, module, inputs)
    assert found.device == device
    assert_close(found.cpu(), module(*inputs), atol=2e-3, rtol=1e-4)


@pytest.mark.parametrize("name", MODULES)
def test_how_often_a_module_waits(simulation, name):
    module, inputs, waits = MODULES[name]()
    call_on(GPU, module, inputs)
    assert len(simulation.waits) == waits, simulation.waits


def speaker(device, full=False, offset=0.0):
    model = toy.mixtures([0, 1, 2, 3, 4, 1], 2, 3, 3, full, fillers=torch.arange(5) == 0)
    model = model.replace(means=model.means + offset, transform=torch.eye(6, 7))
    states = torch.arange(600) % 6
    features, labels = toy.sample(model, states) + 0.2, states.to(device)
    return model.to(device), features.to(device), StatePosteriors.from_alignment(labels)


def adapted(device, update, **kind):
    model, features, labels = speaker(device, **kind)
    return update(model, accumulate(model, features, labels, for_fmllr=True))


@pytest.mark.parametrize("full", [False, True], ids=["diagonal", "full"])
@pytest.mark.parametrize("name", UPDATES)
def test_statistics_and_an_update_equal_the_cpu(device, name, full):
    found, expected = (adapted(own, UPDATES[name][0], full=full) for own in (device, "cpu"))
    assert {tensor.device for tensor in found.buffers()} == {device}
    assert_close(found.cpu().state_dict(), expected.state_dict(), atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("name", UPDATES)
def test_how_often_statistics_and_an_update_wait(simulation, name):
    update, waits = UPDATES[name]
    adapted(GPU, update)
    assert len(simulation.waits) == waits, simulation.waits


@pytest.mark.parametrize("full", [False, True], ids=["diagonal", "full"])
def test_statistics_keep_their_precision_with_tf32(request, device, full):
    """Means so far from zero that ten bits of their squares would hold nothing of the variance."""
    model, features, labels = speaker("cpu", full, offset=50.0)
    expected = accumulate(model.double(), features.double(), labels, for_fmllr=True)
    on_device = speaker(device, full, offset=50.0)
    before = torch.get_float32_matmul_precision()
    request.addfinalizer(lambda: torch.set_float32_matmul_precision(before))
    torch.set_float32_matmul_precision("high")
    if "simulation" in request.fixturenames:
        request.getfixturevalue("simulation").tf32 = True
    found = accumulate(*on_device, for_fmllr=True)
    for name, sums in vars(expected).items():
        assert_close(getattr(found, name).cpu(), sums, atol=1e-6, rtol=1e-7)


@pytest.mark.skipif(torch.__version__ < "2.1", reason="too few operators take meta tensors")
def test_torchs_own_meta_device_agrees_that_nothing_reads_a_value():
    for module, inputs, waits in (case() for case in MODULES.values()):
        if not waits:
            assert call_on("meta", module, inputs).shape == module(*inputs).shape
    assert all(tensor.is_meta for tensor in adapted("meta", UPDATES["map"][0]).buffers())


def test_the_simulation_refuses_and_counts_what_a_gpu_would(simulation):
    ones = torch.ones(3, device=GPU)
    with pytest.raises(RuntimeError, match="two devices"):
        ones + torch.arange(3)
    with pytest.raises(RuntimeError, match="two devices"):
        torch.ones(3).index_select(0, ones.long())
    with pytest.raises(TypeError, match="numpy"):
        ones.cumsum(0).numpy()
    assert (float(ones.sum()), len(ones[ones > 0]), ones.cpu().numpy().sum()) == (3, 3, 3)
    assert simulation.waits == ["__float__", "__getitem__", "cpu"]
    simulation.tf32 = True
    assert float((ones + 1e-4) @ ones) == 3
