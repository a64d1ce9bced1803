import contextlib
import random
import subprocess

import pytest

from asradapt.audio.media import decode_track, sound_tracks
from asradapt.errors import AsrAdaptError

FILES = {
    "a.wav": "",
    "rf64.wav": "-rf64 always",
    "a.au": "",
    "a.ogg": "",
    "a.opus": "",
    "a.ts": "",
    "a.m2ts": "-c:a ac3",
    "a.aac": "",
    "a.mp2": "",
    "constant.mp3": "-write_xing 0",
    "variable.mp3": "-write_xing 0 -q:a 4",
}
STATING = ["a.wav", "rf64.wav", "a.au"]
ID3_TAG = b"TAG" + bytes(125)


@pytest.fixture(scope="module")
def whole(tmp_path_factory, require_program):
    folder = tmp_path_factory.mktemp("whole")
    command = [require_program("ffmpeg"), "-v", "error", "-f", "lavfi"]
    command += ["-i", "anoisesrc=d=4:r=44100:a=0.1:seed=1"]
    for name, options in FILES.items():
        command += [*options.split(), folder / name]
    subprocess.run(command, check=True)
    return {name: (folder / name).read_bytes() for name in FILES}


@pytest.fixture
def seconds(tmp_path):
    def decode(data):
        (path := tmp_path / "talk").write_bytes(data)
        track = sound_tracks(path, "talk")[0].stream
        return sum(map(len, decode_track(path, "talk", track, 8000))) / 8000

    return decode


@pytest.mark.parametrize("name", FILES)
def test_whole_files_pass_in_silence(whole, seconds, caplog, name):
    assert seconds(whole[name]) == pytest.approx(4, abs=0.1)
    if not name.endswith("ts"):
        assert seconds(whole[name] + ID3_TAG) == pytest.approx(4, abs=0.1)
    if name not in STATING:
        assert seconds(2 * whole[name]) == pytest.approx(8, abs=0.2)
    assert not caplog.text


@pytest.mark.parametrize("name", STATING)
def test_a_file_with_less_than_its_header_states_fails(whole, seconds, name):
    with pytest.raises(AsrAdaptError, match="talk: is truncated"):
        seconds(whole[name][:100_000])


@pytest.mark.parametrize("name", ["a.ogg", "a.opus"])
def test_ogg_cut_in_a_page_fails_and_between_pages_is_doubted(whole, seconds, caplog, name):
    last_page = whole[name].rfind(b"OggS", 0, len(whole[name]) * 3 // 4)
    for inside in 10, 30, 1000:
        with pytest.raises(AsrAdaptError, match="talk: is truncated"):
            seconds(whole[name][: last_page + inside])
    assert 1 < seconds(whole[name][:last_page]) < 3.5
    assert "without an end-of-stream mark" in caplog.text


@pytest.mark.parametrize("name", sorted(FILES.keys() - {*STATING, "a.ogg", "a.opus"}))
def test_a_stream_cut_in_a_frame_is_read_with_a_warning(whole, seconds, caplog, name):
    assert 1.5 < seconds(whole[name][: len(whole[name]) // 2 + 50]) < 2.5
    assert "talk may be truncated" in caplog.text


@pytest.mark.parametrize("name", ["a.wav", "a.ogg", "a.ts", "a.aac", "variable.mp3"])
def test_fuzz(whole, seconds, name):
    generator, lengths = random.Random(0), set()
    for _ in range(25):
        data = bytearray(whole[name][: generator.randrange(100, 20_000)])
        for _ in range(generator.randint(0, 3)):
            data[generator.randrange(-60, 60)] = generator.randrange(256)
        with contextlib.suppress(AsrAdaptError):
            lengths.add(seconds(data))
    assert all(length > 0 for length in lengths)
