"""A test that takes `device` runs on the simulated GPU, and in `make test-gpu` on a real one."""

import pytest
from devices.simulated_gpu import GPU, SimulatedGpu, is_on_gpu, placed

from asradapt.runtime import workers
from asradapt.search.engine import Engine
from asradapt.search.engines import make_engine


@pytest.fixture
def simulation(monkeypatch):
    """The simulated GPU, in this thread and in those of `Workers`."""
    prepare = workers._prepare_thread
    with SimulatedGpu() as mode:

        def prepare_and_enter(*arguments):
            prepare(*arguments)
            SimulatedGpu(mode.waits, mode.counts).__enter__()

        monkeypatch.setattr(workers, "_prepare_thread", prepare_and_enter)
        yield mode


@pytest.fixture(params=["simulated", pytest.param("real", marks=pytest.mark.gpu)])
def device(request):
    if request.param == "simulated":
        request.getfixturevalue("simulation")
    return GPU


def unsimulated(tensors):
    return placed([tensor.clone() for tensor in tensors], on_gpu=False)


class Unsimulated(Engine):
    """k2's C++ sees where a tensor really is, so engines work outside the simulation."""

    def __init__(self, inner):
        self.inner, self.name, self.batches = inner, inner.name, []

    def search(self, graphs, log_likelihoods, *settings):
        self.batches.append(len(graphs))
        return self.inner.search(graphs, unsimulated(log_likelihoods), *settings)

    def forward_backward(self, graphs, scores):
        sums = self.inner.forward_backward(graphs, unsimulated(scores))
        return placed(sums, is_on_gpu(scores[0]))


@pytest.fixture(params=["cpu", pytest.param("k2", marks=pytest.mark.k2)])
def engine(request):
    return Unsimulated(make_engine(request.param))
