import demo_talk
import numpy as np
import soundfile

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.fmllr import Fmllr
from asradapt.corpus.jobs import jobs_with_known_words
from asradapt.pipeline.transcriber import Transcriber
from asradapt.runtime.workers import Workers
from recipes.confidence.fit import judged_passes


def test_speech_is_trusted_and_the_same_played_backwards_is_not(tmp_path):
    samples, means = demo_talk.paragraphs()[0], []
    for played in samples, samples[::-1]:
        soundfile.write(tmp_path / "talk.wav", played, demo_talk.RATE)
        words = Transcriber(demo_talk.decoder()).transcribe(tmp_path / "talk.wav").transcript.words
        means.append(np.mean([word.confidence for word in words]))
    assert means[0] > 0.8 and means[1] < 0.5


def test_an_adapted_pass_states_the_confidences_that_the_recipe_fits(tmp_path):
    audio, text = tmp_path / "talk.wav", tmp_path / "talk.txt"
    demo_talk.write_talk(audio, [0])
    text.write_text(demo_talk.TEXTS[0])
    transcriber = Transcriber(demo_talk.decoder(), Adaptation([Fmllr()], iterations=1))
    [job], _ = jobs_with_known_words([audio], text)
    with Workers(1) as workers:
        _, last = judged_passes(transcriber, job, workers)
    stated = [word.confidence for word in transcriber.transcribe(audio, jobs=1).transcript.words]
    log_odds = last.cues @ list(vars(transcriber.model.calibration).values())
    np.testing.assert_allclose(stated, 1 / (1 + np.exp(-log_odds)), atol=1e-3)
    assert (last.cues[:, 1] != last.cues[:, 2]).any() and last.is_right.mean() > 0.5
