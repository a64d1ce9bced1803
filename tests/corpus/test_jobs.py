import numpy as np
import pytest
import soundfile

from asradapt.audio.loading import open_recording
from asradapt.audio.segmentation import Span
from asradapt.corpus.jobs import jobs_with_known_words
from asradapt.errors import AsrAdaptError

STEREO = np.random.default_rng(0).uniform(-0.3, 0.3, (32000, 2)).astype(np.float32)


@pytest.fixture
def jobs(tmp_path):
    def make(lines, samples=STEREO):
        soundfile.write(tmp_path / "call.wav", samples, 16000, "FLOAT")
        (stm := tmp_path / "call.stm").write_text("".join(f"call {line}\n" for line in lines))
        found, failures = jobs_with_known_words([tmp_path / "call.wav"], stm, stm)
        assert not failures
        return found

    return make


@pytest.mark.parametrize("labels", ["AB", "12", "01"])
def test_each_channel_of_an_stm_has_its_own_sound_turns_and_words(jobs, tmp_path, labels):
    left, right = labels
    found = jobs([f"{left} x 0 1.2 one", f"{right} y 0.2 0.6 two", f"{right} y 1 2 three"])
    assert [job.source.name for job in found] == [f"call-{left}", f"call-{right}"]
    assert [job.known_words.words for job in found] == [["one"], ["two", "three"]]
    assert found[1].source.spans == (Span(0.2, 0.6, "y"), Span(1, 2, "y"))
    assert found[1].source.stm_label == ("call", right)
    for job, expected in zip(found, STEREO.T):
        samples = open_recording(job.source, 16000, tmp_path).load_audio()[0]
        np.testing.assert_allclose(samples, expected, atol=0.01)


def test_a_lone_first_channel_and_a_mono_file_are_read_whole(jobs):
    def channels(*given):
        return [(job.source.name, job.source.channel) for job in jobs(*given)]

    assert channels(["1 x 0 1 one"]) == channels(["A x 0 1 one"]) == [("call", None)]
    assert channels(["B x 0 1 one"]) == [("call", 1)]
    both = ["A x 0 1 one", "B y 1 2 two"]
    assert channels(both, STEREO[:, 0]) == [("call-A", None), ("call-B", None)]
    with pytest.raises(AsrAdaptError, match="'left' is no channel"):
        jobs(["left x 0 1 one", "right y 0 1 two"])
