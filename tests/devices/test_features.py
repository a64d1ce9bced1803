"""Features of a whole talk on a GPU, against each segment alone on the CPU."""

import numpy as np
import pytest
import soundfile
import torch
import toy
from devices.simulated_gpu import GPU
from torch.testing import assert_close

from asradapt.audio.segmentation import PauseSegmenter, Span
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.features import batches
from asradapt.features.base import FrontEnd
from asradapt.features.lpc import LpcMelCepstra
from asradapt.features.mfcc import Mfcc
from asradapt.features.spliced import Spliced
from asradapt.pipeline.talk import Talk
from asradapt.runtime.stores import Budget, DeviceStore
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine

RATE = 16000
# One is shorter than a frame, one is digital silence, and one ends in it.
DURATIONS = [0.5, 0.02, 1.3, 0.4, 0.257, 0.9, 0.04, 0.7, 0.6]
SILENT = 3


def spliced(inner, statics):
    projection = torch.randn(5, 4 * statics, generator=torch.Generator().manual_seed(0)) / 10
    return Spliced(inner, projection, 1, 2, keep_deltas=True)


class Centred(FrontEnd):
    def forward(self, waveforms):
        frames = waveforms.unfold(1, 4, 160)
        return frames - frames.mean(1, keepdim=True)


class Backwards(Mfcc):
    def cepstra(self, frames):
        return super().cepstra(frames.flip(1))


def with_own_forward():
    front_end = Mfcc()
    front_end.forward = Centred().forward
    return front_end


BUILT_IN = {
    "mfcc": Mfcc,
    "level only": lambda: Mfcc(remove_mean=False),
    "statics": lambda: Mfcc(deltas=False, remove_noise=False),
    "lpc": lambda: LpcMelCepstra(RATE),
    "spliced": lambda: spliced(Mfcc(), 13),
    "spliced twice": lambda: spliced(spliced(Mfcc(), 39), 5),
}
USERS = {
    "front end": Centred,
    "subclass": Backwards,
    "spliced": lambda: spliced(Centred(), 2),
    "instance": with_own_forward,
}


@pytest.fixture
def read(tmp_path):
    """The features of each segment, or None, and the size of each call to the front end."""
    noise, sizes = np.random.default_rng(0), [round(time * RATE) for time in DURATIONS]
    # Each grows louder, so that a frame which runs past its end would be its loudest.
    pieces = [noise.normal(size=size) * np.geomspace(0.002, 0.2, size) for size in sizes]
    pieces[SILENT][:] = pieces[-1][-3000:] = 0
    soundfile.write(tmp_path / "talk.wav", np.concatenate(pieces), RATE)
    ends = np.cumsum(sizes).tolist()
    spans = tuple(Span((end - size) / RATE, end / RATE) for end, size in zip(ends, sizes))
    job = Job(Source("talk", "talk", tmp_path / "talk.wav", spans=spans))

    def read(device, front_end, waits=(), before=lambda _size: None):
        calls = []

        def note(_module, inputs):
            calls.append(len(inputs[0]))
            before(calls[-1])

        front_end.register_forward_pre_hook(note)
        model = toy.speech_model().replace(front_end=front_end).to(device)
        talk = Talk(job, Decoder(model, make_engine("cpu")), DeviceStore(tmp_path, Budget()))
        if waits:
            waits.clear()
        with Workers(1) as workers:
            talk.read(PauseSegmenter(), workers, tmp_path)
        assert [segment.start for segment in talk.segments] == pytest.approx(
            [s.start for s in spans]
        )
        assert [at for at, part in enumerate(talk.segments) if not part.num_frames] == [SILENT]
        stored = [talk.store[part, "features"] for part in talk.segments if part.num_frames]
        return [own["features"] for own in stored], calls

    return read


def assert_same(found, expected):
    assert_close([own.cpu() for own in found], expected, atol=2e-3, rtol=1e-4)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_front_end_takes_all_segments_in_one_call(device, read, name):
    expected, on_cpu = read("cpu", BUILT_IN[name]())
    found, calls = read(device, BUILT_IN[name]())
    assert (on_cpu, calls) == ([1] * 8, [8])
    assert_same(found, expected)


@pytest.mark.parametrize("name", USERS)
def test_a_users_front_end_sees_no_padding(device, read, name):
    found, calls = read(device, USERS[name]())
    assert calls == [1] * 8
    assert_same(found, read("cpu", USERS[name]())[0])


@pytest.mark.parametrize(("front_end", "waits"), [(Mfcc, 0), (Centred, 8)])
def test_how_often_reading_waits(simulation, read, front_end, waits):
    read(GPU, front_end(), simulation.waits)
    assert len(simulation.waits) == waits, simulation.waits


def test_the_padding_counts_towards_a_batchs_frames(device, read, monkeypatch):
    monkeypatch.setattr(batches, "GPU_BATCH_FRAMES", 200)
    found, calls = read(device, Mfcc())
    # 1.3 s; 0.9 and 0.7 s; 0.6, 0.5 and the silent 0.4 s; the rest.
    assert calls == [1, 2, 2, 3]
    assert_same(found, read("cpu", Mfcc())[0])


@pytest.mark.parametrize("message", ["CUDA out of memory.", "cuFFT error: CUFFT_ALLOC_FAILED"])
def test_a_batch_is_halved_until_it_fits(device, read, message):
    def fail_above_two(size):
        if size > 2:
            raise RuntimeError(message)

    found, calls = read(device, Mfcc(), before=fail_above_two)
    assert calls == [8, 4, 2, 2, 4, 2, 2]
    assert_same(found, read("cpu", Mfcc())[0])


def test_features_that_are_not_numbers_are_blamed_on_the_front_end(device, read):
    class LogEnergy(FrontEnd):
        def forward(self, waveforms):
            return waveforms.unfold(1, 160, 160).square().sum(-1, keepdim=True).log()

    with pytest.raises(AsrAdaptError, match="LogEnergy returned NaN or infinity"):
        read(device, LogEnergy())
