import json
import random
from contextlib import suppress
from dataclasses import replace

import pytest

from asradapt.audio.segmentation import Span
from asradapt.corpus.passages import Passage
from asradapt.corpus.recordings import find_sources
from asradapt.corpus.references import read_channel_spans, read_references
from asradapt.errors import AsrAdaptError
from asradapt.text.normalisation import normalise

WORDS = ["the", "café's", "open", "two", "days", "a", "week"]
TIMED = [
    {"text": word, "start": at, "end": at + 1, "confidence": 1} for at, word in enumerate(WORDS)
]
SAMPLES = {
    "talk.stm": ";; comment\ntalk 1 bob 2.5 7 <o,f0,male> 2 days { a / per } week\n"
    "talk 1 ann 0 3 The café’s [noise] open\ntalk 1 gap 7 9 IGNORE_TIME_SEGMENT_IN_SCORING\n",
    "talk.ctm": "".join(f"talk A {at} 0.5 {word} 0.9\n" for at, word in enumerate(WORDS)),
    "talk.txt": "“The café’s open.”\nTwo days a week!\n",
    "text": "talk-10 2 DAYS A WEEK\ntalk-9 THE CAFÉ'S OPEN\n",
    "talk.srt": "1\n00:00:00,000 --> 00:00:03,000\n{\\an8}ANN: <i>The café’s</i> open\n\n"
    "2\n00:00:03,000 --> 00:00:07,000\n(laughs)\n2\ndays a week ♪\n",
    "talk.vtt": "WEBVTT\n\nNOTE not\nspoken\n\nintro\n00:00.000 --> 00:03.000 align:start\n"
    "<v Ann>The café&#39;s open\n\nrest\n00:03.000 --> 00:07.000\nThe café's open\n"
    "2<00:04.000><c> days</c> a week\n",
    "talk.json": json.dumps(
        {
            "format_version": 1,
            "recording": "talk",
            "duration": 9,
            "utterances": [{"start": 0, "end": 7, "speaker": "ann", "words": TIMED}],
        },
        ensure_ascii=False,
    ),
    "supervisions.jsonl": json.dumps(
        {"id": "u", "recording_id": "talk", "start": 0, "duration": 7, "text": " ".join(WORDS)},
        ensure_ascii=False,
    ),
}
MANIFESTS = {
    "wav.scp": "talk talk.wav\nother cat talk.wav |\n",
    "segments": "u1 talk 0 1.5\nu2 other 1 2\n",
    "utt2spk": "talk ann\nother bob\n",
    "cuts.jsonl": '{"id": "c", "start": 0, "duration": 1, "channel": 0, "supervisions": [], '
    '"recording": {"id": "talk", "sources": [{"type": "file", "channels": [0], "source": "a"}]}}',
}


def write(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_every_format_gives_the_same_words_alone_or_in_a_folder(tmp_path, name, encoding):
    path = write(tmp_path / name, SAMPLES[name].replace("\n", "\r\n"), encoding)
    for given in path, tmp_path:
        references = read_references(given, ["talk", "unrelated"])
        assert {key: value.words for key, value in references.items()} == {"talk": WORDS}
        written = " ".join(passage.written for passage in references["talk"].passages)
        assert normalise(written) == WORDS and "[" not in written


@pytest.mark.parametrize("name", ["talk.stm", "talk.ctm", "talk.srt", "talk.vtt", "text"])
def test_formats_are_known_without_their_extension(tmp_path, name):
    assert (
        read_references(write(tmp_path / "a.txt", SAMPLES[name]), ["talk"])["talk"].words == WORDS
    )


@pytest.mark.parametrize("text", ["MP3 files are small.", "Talk about it.", "1st\nand last"])
def test_a_plain_file_goes_whole_with_a_single_recording(tmp_path, text):
    words = read_references(write(tmp_path / "script.txt", text), ["talk"])["talk"].words
    assert words[0] in ("mp", "talk", "first")


@pytest.mark.parametrize(
    "row",
    [
        '"talk"\t"1"\t"ann"\t"1009.5"\t"1012"\t"Say ""so"", Ann"',
        "talk\t1\tann\t1\u00a0009,5\t1\u00a0012\tSay so, Ann\t\t",
        "talk;1;ann;1.009,5;1012;Say so, Ann\n;;;;;",
        'talk,1,ann,"1,009.5",1012,"Say so, Ann"\n,,,,,',
        "```\ntalk 1 ann \uff11009\uff0e5 1012 Say so, Ann\n```",
    ],
)
@pytest.mark.parametrize("name", ["a.stm", "a.csv"])
def test_rows_as_spreadsheets_save_them(tmp_path, name, row):
    found = read_references(write(tmp_path / name, row), ["talk"])["talk"]
    [passage] = found.passages
    assert replace(passage, written="") == Passage(("say", "so", "ann"), 1009.5, 1012, "ann")


def test_commas_in_a_name_make_no_csv(tmp_path):
    for name, line in ("a.ctm", "one,_two 1 0,5 1 word"), ("text", "one,_two word"):
        found = read_references(write(tmp_path / name, line), ["one, two"])
        assert found["one, two"].words == ["word"]


def test_lines_that_spell_a_name_in_two_ways_are_joined(tmp_path):
    path = write(tmp_path / "a.stm", "talk 1 a 2 3 two\nTalk. 1 a 0 1 one\nold/talk 1 a 4 5 no\n")
    assert read_references(path, ["talk"])["talk"].words == ["one", "two"]
    assert read_channel_spans(path, ["talk"]) == {"talk": {"1": [Span(2, 3, "a"), Span(0, 1, "a")]}}
    assert read_references(path, ["talk", "Talk."])["talk"].words == ["two"]


def test_colour_codes_in_json_are_no_words(tmp_path):
    text = SAMPLES["supervisions.jsonl"].replace("open", "\\u001b[32mopen\\u001b[0m")
    assert read_references(write(tmp_path / "a.jsonl", text), ["talk"])["talk"].words == WORDS


def test_ignored_stretches_are_no_spans(tmp_path):
    path = write(tmp_path / "a.stm", SAMPLES["talk.stm"])
    assert read_channel_spans(path, ["Talk"]) == {
        "Talk": {"1": [Span(2.5, 7, "bob"), Span(0, 3, "ann")]}
    }
    assert read_references(path, ["talk"])["talk"].ignored == (Span(7, 9, "gap"),)


def test_earlier_outputs_in_a_folder_are_not_references(tmp_path):
    write(tmp_path / "out" / "summary.json", "{}")
    write(tmp_path / "out" / "talk.txt", "recognised")
    with pytest.raises(AsrAdaptError, match="matches no recording"):
        read_references(tmp_path, ["talk"])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.stm", "other 1 ann 0 1 word", "matches no recording: it has 'other'"),
        ("a.stm", "\ntalk 1 ann 2 1 word", "a.stm:2: 2 to 1 s"),
        ("a.ctm", "talk 1 nan 1 word", "a.ctm:1: expected a number"),
        ("a.srt", "1\n00:00:01,000 --> soon\nword", "a.srt:2: expected"),
        ("a.json", '{"format_version": 3}', "format version 3"),
    ],
)
def test_errors_name_their_place_and_cause(tmp_path, name, text, cause):
    with pytest.raises(AsrAdaptError, match=cause):
        read_references(write(tmp_path / name, text), ["talk"])


@pytest.mark.parametrize("name", [*SAMPLES, *MANIFESTS])
def test_damaged_files_raise_only_our_error(tmp_path, name):
    generator = random.Random(0)
    pieces = [b"", b"\n", b" ", b"\0", b"\xff", b"-1", b"1e999", b"null", b"[]", b'"', b"9" * 400]
    pieces += [b"\t", b",", b";"]
    write(tmp_path / "wav.scp", MANIFESTS["wav.scp"])
    path, outcomes = tmp_path / name, set()
    for _ in range(150):
        data = bytearray((SAMPLES | MANIFESTS)[name].encode())
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(data))
            data[at : at + generator.randint(0, 5)] = generator.choice(pieces)
        path.write_bytes(data)
        outcome = repr(find_sources([tmp_path if name in ("segments", "utt2spk") else path]))
        with suppress(AsrAdaptError):
            outcome += repr(read_references(path, ["talk"]))
            outcome += repr(read_channel_spans(path, ["talk"]))
        outcomes.add(outcome)
    assert len(outcomes) > 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("i 'd say it 's fine <unk> DON 'T", "i'd say it's fine don't"),
        ("the letter 's' is 'silent' 'til now", "the letter s is silent til now"),
        ("a 't-shirt'", "a t shirt"),
    ],
)
def test_endings_that_tedlium_sets_apart_rejoin_their_words(tmp_path, text, words):
    path = write(tmp_path / "talk.stm", f"talk 1 ann 0 3 <o,f0,female> {text}\n")
    assert read_references(path, ["talk"])["talk"].words == words.split()


def test_the_first_of_a_ctms_alternatives_counts(tmp_path):
    rows = ["* * <ALT_BEGIN>", "0 1 it's", "* * <ALT>", "0 0.5 it", "0.5 0.5 is", "* * <ALT_END>"]
    path = write(tmp_path / "talk.ctm", "".join(f"talk A {row}\n" for row in [*rows, "1 1 late"]))
    assert read_references(path, ["talk"])["talk"].words == ["it's", "late"]
    write(path, "".join(f"talk A {row}\n" for row in rows[:-1]))
    with pytest.raises(AsrAdaptError, match="has no <ALT_END>"):
        read_references(path, ["talk"])
