"""The loops in which recognition and adaptation take turns: sentences, and two recognisers."""

from contextlib import contextmanager

import pytest
import torch
import toy

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.map import Map
from asradapt.adaptation.sequential_map import SequentialMap
from asradapt.adaptation.statistics import StatePosteriors, accumulate
from asradapt.audio.source import Source
from asradapt.corpus.jobs import Job
from asradapt.errors import AsrAdaptError
from asradapt.pipeline.mutual import MutualTranscriber
from asradapt.pipeline.sequential import SequentialTranscriber
from asradapt.pipeline.talk import Segment, Talk
from asradapt.recognisers.base import Listener, Recogniser
from asradapt.runtime.stores import DiskStore
from asradapt.runtime.workers import Workers
from asradapt.search.decoder import Decoder
from asradapt.search.engines import make_engine
from asradapt.transcript.words import Word
from asradapt.weighting.agreement import Agreement

DECODER = Decoder(toy.speech_model(), make_engine("cpu"))
SPEECH = [toy.speak(DECODER.model, text, 3, at) for at, text in enumerate(toy.TEXT)]


def talk_in(folder):
    talk = Talk(Job(Source("talk", "talk", folder)), DECODER, DiskStore(folder), len(SPEECH))
    for at, (features, _) in enumerate(SPEECH):
        talk.segments.append(Segment(talk, at, at + 1, "ann"))
        talk.segments[-1].store_features(features + 0.3)
    return talk


def result_of(transcriber, folder):
    with Workers(1) as workers:
        transcriber.prepare(workers)
        [result] = transcriber.results([talk_in(folder)], workers, lambda _seconds: None)
    return result


@pytest.mark.parametrize("sentences", [2, None])
def test_each_sentence_is_heard_with_the_posterior_of_those_before_it(tmp_path, sentences):
    step = SequentialMap(3.0, 10.0)
    transcriber = SequentialTranscriber(DECODER, Adaptation([step]), sentences=sentences)
    [profile] = result_of(transcriber, tmp_path).profiles
    posterior = step.prior(DECODER.acoustic_model)
    for features, states in SPEECH[:sentences]:
        labels = StatePosteriors.from_alignment(states)
        posterior = posterior.updated(accumulate(posterior.model, features + 0.3, labels))
    torch.testing.assert_close(profile.applied_to(DECODER.model).means, posterior.model.means)


def test_other_updates_are_refused_before_any_audio(tmp_path):
    with pytest.raises(AsrAdaptError, match="acoustic=sequential_map"):
        result_of(SequentialTranscriber(DECODER, Adaptation([Map()])), tmp_path)
    with pytest.raises(AsrAdaptError, match="exactly one"):
        result_of(MutualTranscriber(DECODER, Adaptation([Map()], Agreement())), tmp_path)


class Pupil(Listener):
    """Knows one word at first, and then takes the first sentences of the other's."""

    def learn(self, others):
        self.words = [word for word in others if word.start < len(self.words) + 1]


class Learning(Recogniser):
    def recognise(self, speech):
        return [Word("a", 0.0, 0.1)]

    @contextmanager
    def listening(self, speech):
        yield Pupil(self.recognise(speech))


def test_each_side_learns_from_what_the_other_had_before(tmp_path):
    def result(iterations):
        adaptation = Adaptation([Map(1.0)], Agreement(), iterations=iterations)
        return result_of(MutualTranscriber(DECODER, adaptation, others=[Learning()]), tmp_path)

    def moved(found):
        means = found.profiles[0].applied_to(DECODER.model).means
        return set(
            (means != DECODER.acoustic_model.means).flatten(1).any(1).nonzero()[:, 0].tolist()
        )

    once, twice = result(1), result(2)
    assert list(twice.passes) == [
        "baseline",
        "other",
        "other 1",
        "adapted 1",
        "other 2",
        "adapted 2",
    ]
    assert twice.passes["other 1"].text.split() == " ".join(toy.TEXT[:2]).split()
    assert moved(once) == set(SPEECH[0][1][:6].tolist())
    assert moved(twice) == {*SPEECH[0][1].tolist(), *SPEECH[1][1].tolist()}


def test_a_second_transcriber_adapts_on_the_agreed_words(tmp_path, monkeypatch):
    def system(**parts):
        return MutualTranscriber(DECODER, Adaptation([Map(1.0)], Agreement()), **parts)

    second, seen = system(), []
    monkeypatch.setattr(second, "new_talk", lambda job, workers, scratch: talk_in(scratch))
    second.adaptation.acoustic[0].register_forward_hook(
        lambda _, inputs, __: seen.append(inputs[1])
    )
    result = result_of(system(others=[second]), tmp_path)
    assert result.passes["other 1"].text.split() == " ".join(toy.TEXT).split()
    assert [round(float(own.num_frames)) for own in seen] == [sum(len(x) for x, _ in SPEECH)]
