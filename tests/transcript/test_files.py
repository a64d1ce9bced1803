import json
import random
import re
from itertools import pairwise

import av
import pytest
from written_samples import written_talk

from asradapt.corpus.timed_text import read_ctm, read_subtitles
from asradapt.transcript.cues import make_cues
from asradapt.transcript.files import write_transcript
from asradapt.transcript.json_file import read_transcript
from asradapt.transcript.textgrid import write_textgrid
from asradapt.transcript.words import Transcript, Utterance, Word


@pytest.fixture
def talk():
    generator = random.Random(0)
    utterances, time = [], 3500.0
    for _ in range(40):
        words = []
        for _ in range(generator.randint(4, 40)):
            text = generator.choice(["a", "the", "café", "speech", "recognition", "<b>&"])
            words.append(Word(text, time, round(time + 0.1 + 0.04 * len(text), 2), 0.5))
            time = words[-1].end
        utterances.append(Utterance(words[0].start, time, "ann", tuple(words)))
        time = round(time + generator.uniform(0.5, 3), 2)
    return Transcript("my talk.v2", time, tuple(utterances))


def test_json_and_ctm_read_back_whole(tmp_path, talk):
    write_transcript(talk, tmp_path)
    assert read_transcript(tmp_path / "my talk.v2.json") == talk
    assert read_ctm(tmp_path / "my talk.v2.ctm") == {"my_talk.v2": talk.words}
    assert (tmp_path / "my talk.v2.txt").read_text("utf-8").split() == talk.text.split()


def test_the_ctm_names_the_recording_and_channel_of_an_stm(tmp_path):
    write_transcript(written_talk("yes"), tmp_path, ("call 7", "B"))
    assert (tmp_path / "talk.ctm").read_text() == "call_7 B 0.000 0.400 yes 0.990\n"


def test_people_get_the_written_form_and_scorers_the_spoken(tmp_path):
    talk = written_talk("Pay $5.=five_dollars|$9.| to foo^food now.", "これ は Python です。")
    write_transcript(talk, tmp_path)
    lines = ["Pay $5. to foo now.", "これはPythonです。"]
    assert (tmp_path / "talk.txt").read_text("utf-8").splitlines() == lines
    spoken = [word.text for word in read_ctm(tmp_path / "talk.ctm")["talk"]]
    assert spoken[:4] == ["pay", "five", "dollars", "to"]
    for suffix in "srt", "vtt":
        assert [text for _, text in read_subtitles(tmp_path / f"talk.{suffix}")] == lines
    assert read_transcript(tmp_path / "talk.json") == talk
    words = json.loads((tmp_path / "talk.json").read_bytes())["utterances"][0]["words"]
    assert [list(word.values())[4:] for word in words[1:5]] == [
        ["$5.", ["$9.", ""]],
        [""],
        ["to"],
        ["foo", "food"],
    ]


def test_cues_are_readable_and_break_at_pauses(talk):
    cues = make_cues(talk)
    assert " ".join(line for cue in cues for line in cue.lines) == talk.text
    assert all(len(cue.lines) <= 2 and max(map(len, cue.lines)) <= 42 for cue in cues)
    assert all(1000 <= cue.end_ms - cue.start_ms <= 6000 for cue in cues)
    assert all(one.end_ms <= other.start_ms for one, other in pairwise(cues))
    starts = {cue.start_ms for cue in cues}
    assert sum(round(1000 * utterance.start) in starts for utterance in talk.utterances) >= 36


def paced(text):
    """Each word takes 0.3 s, and a number is a pause of so many seconds."""
    words, time = [], 0.0
    for item in text.split():
        is_pause = item[0].isdigit()
        start, time = time, time + (float(item) if is_pause else 0.3)
        words += [] if is_pause else [Word(item, start, time)]
    return Transcript("talk", time, (Utterance(0, time, "ann", tuple(words)),))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("all of this was said on one line", ["all of this was said on one line"]),
        (
            "that is the first point 0.6 now for the next",
            ["that is the first point", "now for the next"],
        ),
        ("well 0.3 this is the point", ["well|this is the point"]),
        (
            "water rises as vapour into the sky 0.2 where it cools",
            ["water rises as vapour into the sky|where it cools"],
        ),
        (
            "so 0.2 water rises as vapour into the sky and cools",
            ["so water rises as vapour|into the sky and cools"],
        ),
    ],
)
def test_cues_and_lines_end_at_pauses_where_they_fit(text, expected):
    assert ["|".join(cue.lines) for cue in make_cues(paced(text))] == expected


def test_markup_in_words_stays_text(tmp_path):
    words = "<vector> &amp; --> </v> <b> a < b"
    write_transcript(paced(words), tmp_path)
    assert (tmp_path / "talk.vtt").read_text().count("-->") == 1
    assert "<vector>" in (tmp_path / "talk.srt").read_text()
    for suffix in "srt", "vtt":
        assert [text for _, text in read_subtitles(tmp_path / f"talk.{suffix}")] == [words]


@pytest.mark.parametrize("suffix", ["srt", "vtt"])
def test_ffmpeg_reads_the_same_times(tmp_path, talk, suffix):
    write_transcript(talk, tmp_path)
    with av.open(str(tmp_path / f"my talk.v2.{suffix}")) as subtitles:
        times = [(p.pts, p.pts + p.duration) for p in subtitles.demux() if p.size]
    assert times == [(cue.start_ms, cue.end_ms) for cue in make_cues(talk)]
    assert "<b>" not in (tmp_path / "my talk.v2.vtt").read_text("utf-8")


def test_silence_gives_empty_but_valid_files(tmp_path):
    write_transcript(Transcript("quiet", 5.0, ()), tmp_path)
    assert (tmp_path / "quiet.vtt").read_text() == "WEBVTT\n\n"
    assert read_transcript(tmp_path / "quiet.json").words == []


def test_textgrid_intervals_cover_the_recording(tmp_path):
    write_textgrid(tmp_path / "a", 3.0, {"words": [Word('"a"', 0.5, 1.1), Word("b", 1.0, 2.0)]})
    found = re.findall(r"xmin = (\S+)\s+xmax = (\S+)\s+text = (.*)", (tmp_path / "a").read_text())
    assert [(float(start), float(end), text.strip()) for start, end, text in found] == [
        (0.0, 0.5, '""'),
        (0.5, 1.1, '"""a"""'),
        (1.1, 2.0, '"b"'),
        (2.0, 3.0, '""'),
    ]
