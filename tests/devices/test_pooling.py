"""Many short talks on a GPU, against each talk alone on the CPU."""

import torch
import toy
from devices.simulated_gpu import GPU

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.language import NgramCache
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.pipeline import passes
from asradapt.pipeline.talk import Segment, Talk
from asradapt.runtime.stores import Budget, DeviceStore
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.weighting.learned import LearnedWeighting

SEGMENTS = 8


def adaptation(**settings):
    updates = [Fmllr(min_frames=1), Mllr([1, 2, 4], min_frames=1), Map(10.0, 50.0, 50.0)]
    return Adaptation(updates, LearnedWeighting(), NgramCache(), **{"folds": 4, **settings})


def talks_on(device, engine, folder, numbers, budget=None, segments=SEGMENTS):
    """Talk n has a voice that is further from the model's, the larger n is."""
    model, talks = toy.speech_model(), []
    decoder, budget = Decoder(toy.speech_model().to(device), engine), budget or Budget()
    for number in numbers:
        job = Job(Source(f"talk{number}", f"talk{number}", folder))
        talks.append(talk := Talk(job, decoder, DeviceStore(folder, budget), segments))
        for at in range(segments):
            text = toy.TEXT[(number + at) % len(toy.TEXT)]
            features = toy.speak(model, text, 3, at)[0] * (1 - 0.22 * number) + 0.4 * number
            talk.segments.append(Segment(talk, at, at + 1, talk.name))
            talk.segments[-1].store_features(features.to(device))
    return talks


def words_by_pass(talks, steps):
    found = {talk.name: {} for talk in talks}
    with Workers(1) as workers:
        run = passes.Passes(talks, steps.to(talks[0].decoder.model.device), workers, lambda _: None)
        for name in run:
            for talk in run.active:
                found[talk.name][name] = [word.text for word in talk.transcript().words]
    return found


def test_pooled_talks_get_the_words_and_passes_that_each_gets_alone(device, tmp_path):
    """The budget leaves some features and labels on the device, and sends the rest to disk."""
    engine, settings = make_engine("cpu"), {"iterations": 3, "searches": 1, "min_change": 0.01}
    expected = {}
    for number in range(4):
        expected |= words_by_pass(
            talks_on("cpu", engine, tmp_path, [number]), adaptation(**settings)
        )
    talks = talks_on(device, engine, tmp_path, range(4), Budget(12_000))
    assert words_by_pass(talks, adaptation(**settings)) == expected
    assert len({len(own) for own in expected.values()}) > 1


def test_batches_are_full_in_every_pass(simulation, engine, tmp_path, monkeypatch):
    talks = talks_on(GPU, engine, tmp_path, [0, 1, 2])
    frames = sum(segment.num_frames for talk in talks for segment in talk.segments)
    monkeypatch.setattr(passes, "GPU_BATCH_FRAMES", int(0.6 * frames))
    words_by_pass(talks, adaptation(iterations=2))
    assert len(engine.batches) == 2 * 3
    assert min(engine.batches[::2]) > SEGMENTS


def test_the_work_on_the_device_hardly_grows_with_folds_and_segments(simulation, tmp_path):
    def work(folds, segments):
        talks = talks_on(GPU, make_engine("cpu"), tmp_path, [0], segments=segments)
        with Workers(1) as workers:
            run = passes.Passes(talks, adaptation(folds=folds).to(GPU), workers, lambda _: None)
            run.first_pass()
            simulation.counts.clear()
            run.label_again()
            run.adapt("talk0")
        return simulation.counts.copy()

    small, large = work(2, 8), work(8, 32)
    assert large["uploads"] == small["uploads"] <= 10
    assert large["operations"] < 1.3 * small["operations"] < 1500


def test_a_store_keeps_to_its_budget_and_gives_it_back(device, tmp_path):
    store, ones = DeviceStore(tmp_path, Budget(1000)), torch.ones(150, device=device)
    for key in "a", "a", "b":
        store[key] = {"ones": ones}
    assert [store[key]["ones"].is_cuda for key in "ab"] == [True, False]
    assert store["b"]["ones"].sum() == 150
    store.release()
    store["c"] = {"ones": ones}
    assert "a" not in store
    assert store["c"]["ones"].is_cuda
