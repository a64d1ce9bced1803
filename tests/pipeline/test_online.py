import numpy as np
import pytest
import torch
from demo_talk import RATE, TEXTS, decoder, paragraphs, write_talk

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.language.word_schemes import NgramCache
from asradapt.adaptation.map import Map
from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.audio.segmentation import Span
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.corpus.passages import Passage, Reference, spoken_words
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.online import running_speaker, stream
from asradapt.pipeline.online.replay import OnlineReplay
from asradapt.pipeline.online.running_speaker import Labelled, RunningSpeaker
from asradapt.pipeline.online.transcriber import OnlineTranscriber
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runtime.workers import Workers
from asradapt.weighting.error_weighted import ErrorWeighted

WRONG = "Good evening, everyone. Today I went to walk about Spain, and where the daughter goes."


def transcriber(kind=Transcriber, **settings):
    return kind(decoder(), Adaptation([Fmllr(iterations=1), Map(weight_prior=30.0)], **settings))


def piece(number):
    return paragraphs()[number][: 3 * RATE]


def means(online, speaker="speaker"):
    return online.profile(speaker).arrays.get("means")


def test_running_statistics_equal_those_taken_at_once():
    base, step, generator = decoder().acoustic_model, Map(), torch.Generator().manual_seed(0)
    features = torch.randn(4, 50, 39, generator=generator)
    states = torch.randint(len(base.weights), (4, 50), generator=generator)
    parts = [Labelled(x, StatePosteriors.from_alignment(y)) for x, y in zip(features, states)]
    running = RunningSpeaker(base, Adaptation([step]))
    running.add(parts[0])
    running.add(parts[1])
    running.update(parts[:2])
    running.add(parts[2])
    running.add(parts[3])
    running.remove(parts[0])
    running.update(parts[1:])
    labels = StatePosteriors.from_alignment(states[1:].flatten())
    expected = step(base, accumulate(base, features[1:].flatten(0, 1), labels))
    torch.testing.assert_close(running.model.means, expected.means, atol=1e-4, rtol=1e-4)


def test_each_step_takes_its_own_weights():
    base, steps = decoder().acoustic_model, [Map(5.0), Map(None, weight_prior=5.0)]
    features = torch.randn(50, 39, generator=torch.Generator().manual_seed(0))
    labels = StatePosteriors.from_alignment(torch.arange(50))
    weighted = Labelled(
        features, labels._replace(weights=torch.tensor([[3.0], [0.5]]).expand(2, 50))
    )
    running = RunningSpeaker(base, Adaptation(steps))
    running.add(weighted)
    running.update([weighted])
    running.add(weighted)
    assert [float(total.num_frames) for total in running._totals] == pytest.approx([300, 50])


@pytest.mark.parametrize("update_every", [1, 2])
def test_a_resumed_stream_equals_an_uninterrupted_one(tmp_path, update_every):
    shared, weighting = transcriber(language=NgramCache()), ErrorWeighted()
    first = OnlineTranscriber(shared, update_every=update_every, corrections=weighting)
    for samples in paragraphs()[0], piece(1), np.zeros(100), piece(2):
        first.recognise(samples, RATE)
    first.save(tmp_path / "state")
    second = OnlineTranscriber.load(tmp_path / "state", shared, corrections=weighting)
    results = []
    for online in first, second:
        results.append([online.recognise(piece(3), RATE)])
        online.correct(0, TEXTS[0])
        results[-1].append(online.recognise(piece(4), RATE))
    assert results[0] == results[1]
    assert all(results[0])
    np.testing.assert_array_equal(means(first), means(second))


def test_a_correction_replaces_what_was_learnt():
    def corrected(*texts, **options):
        online = OnlineTranscriber(Transcriber(decoder(), Adaptation([Map()])), **options)
        online.recognise(paragraphs()[0], RATE)
        for text in texts:
            online.correct(0, text)
        online.recognise(np.zeros(1), RATE)
        return means(online)

    wrong = corrected(WRONG)
    np.testing.assert_array_equal(corrected(TEXTS[0], WRONG), wrong)
    assert not np.allclose(corrected(TEXTS[0]), wrong)
    assert not np.allclose(corrected(WRONG, corrections=ErrorWeighted()), wrong)


def test_speakers_are_updated_apart_and_at_a_change():
    online = OnlineTranscriber(transcriber(), update_every=None)
    for number in range(2):
        online.recognise(piece(number), RATE, "ann")
    online.recognise(piece(2), RATE, "bob")
    assert means(online, "ann") is None
    online.recognise(piece(3), RATE, "ann")
    assert means(online, "ann") is not None
    assert means(online, "bob") is None


def test_old_utterances_are_forgotten(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "CORRECTABLE", 1)
    monkeypatch.setattr(running_speaker, "_SETTLED_FRAMES", 1)
    online, sizes = OnlineTranscriber(Transcriber(decoder(), Adaptation([Map()]))), []
    for _ in range(5):
        online.recognise(piece(0)[:RATE], RATE)
        online.save(tmp_path / "state")
        sizes.append((tmp_path / "state").stat().st_size)
    assert abs(sizes[4] - sizes[2]) < 1000


def test_the_level_and_the_type_of_samples_do_not_matter():
    whole = (piece(0) * 32767).astype(np.int16)
    for samples in whole.astype(np.int32), whole.tolist(), whole.astype(float), piece(0) / 316:
        words = OnlineTranscriber(Transcriber(decoder())).recognise(samples, RATE)
        assert [word.text for word in words[:3]] == ["good", "morning", "everyone"]


def test_bad_input_is_refused(tmp_path):
    online = OnlineTranscriber(transcriber())
    for samples, rate in (np.zeros((9, 2)), RATE), (np.full(9, np.nan), RATE), (np.ones(9), 0):
        with pytest.raises(AsrAdaptError):
            online.recognise(samples, rate)
    assert online.recognise(np.ones(3, np.int16), 44100) == ()
    assert online.recognise((piece(0) * 32767).astype(np.int16), RATE)[0].text == "good"
    with pytest.raises(AsrAdaptError, match="utterance 2 cannot be corrected"):
        online.correct(2, "rain")
    with pytest.raises(AsrAdaptError, match="does not fit"):
        online.correct(1, TEXTS[1])
    online.save(tmp_path / "state")
    with pytest.raises(AsrAdaptError, match=r"made by .*Fmllr"):
        OnlineTranscriber.load(tmp_path / "state", Transcriber(decoder()))
    (tmp_path / "state").write_bytes((tmp_path / "state").read_bytes()[:-9])
    with pytest.raises(AsrAdaptError, match="damaged"):
        OnlineTranscriber.load(tmp_path / "state", transcriber())


def replayed(path, numbers, known=None):
    """The first three seconds of later paragraphs, and all of the first."""
    times = write_talk(path, numbers)
    spans = (Span(*times[0]), *(Span(start, start + 3) for start, _ in times[1:]))
    reference = known and Reference((Passage(spoken_words(known), *times[0]),))
    job = Job(Source("talk", "talk", path, spans=spans), reference)
    with Workers(1) as workers:
        [result] = transcriber(OnlineReplay, supervised=bool(known)).run([job], workers)
    return result


def test_later_audio_never_changes_earlier_words(tmp_path):
    one, other = (replayed(tmp_path / "talk.wav", [0, 4, last]).transcript for last in (5, 2))
    assert one.utterances[:2] == other.utterances[:2]
    assert one.utterances[2].text != other.utterances[2].text


def test_known_words_arrive_only_after_their_utterance(tmp_path):
    baseline, online = replayed(tmp_path / "talk.wav", [0, 4], TEXTS[0]).passes.values()
    assert online.utterances[0] == baseline.utterances[0]
    assert online.utterances[1] != baseline.utterances[1]
