import json
import random
from contextlib import suppress

import pysubs2
import pytest
from document_samples import word_file
from language_samples import mutations

from asradapt.audio.segmentation import Span
from asradapt.corpus.references import read_channel_spans, read_references
from asradapt.corpus.timed_text import read_ctm
from asradapt.errors import AsrAdaptError

LINES = ["The tide comes in.", "It lifts the boats.", "Then it turns."]
SEGMENTS = [{"start": 2 * at, "end": 2 * at + 2, "text": f" {s}"} for at, s in enumerate(LINES)]


def each(layout, head=""):
    names = ["Ann Lee", "Bo van Dam", "Ann Lee"]
    return head + "".join(
        layout.format(n=at + 1, a=2 * at, b=2 * at + 2, text=line, name=names[at])
        for at, line in enumerate(LINES)
    )


def srt(*texts):
    return "".join(
        f"{at + 1}\n00:00:{at:02},000 --> 00:00:{at:02},999\n{text}\n\n"
        for at, text in enumerate(texts)
    )


def converted(kind):
    return pysubs2.SSAFile.from_string(srt(*LINES)).to_string(kind)


VTT_TIMES = "00:0{a}.000 --> 00:0{b}.000\n"
EXPORTS = {
    "zoom.vtt": each("{n}\n" + VTT_TIMES + "{name} (she/her): {text}\n\n", "WEBVTT\n\n"),
    "zoom-handles.vtt": each(VTT_TIMES + "alee2: {text}\n\n", "WEBVTT\n\n"),
    "zoom.txt": each("[{name}] 10:01:0{a}\n{text}\n\n"),
    "teams.vtt": each("ab-{n}/1-0\n" + VTT_TIMES + "<v {name}>{text}</v>\n\n", "WEBVTT\n\n"),
    "teams.docx": each(
        "{name}   0:0{a}\n{text}\n", "Tides\nMay 5, 2025\nAnn Lee started transcription\n"
    ),
    "teams-old.docx": each("0:0:{a}.0 --> 0:0:{b}.0\n{name}\n{text}\n"),
    "word.docx": each("00:00:0{a} Speaker {n}\n{text}\n", "Audio file\ntalk.mp3\nTranscript\n"),
    "otter.txt": each("{name}  0:0{a}  \n{text}\n\n") + "Transcribed by https://otter.ai\n",
    "rev.txt": each("{name} (00:0{a}):\n{text}\n\n"),
    "rev-inline.txt": each("{name} ([00:00:0{a}]): {text}\n\n"),
    "meet.txt": each("00:00:0{a}\n\n{name}: {text}\n"),
    "youtube.txt": each("0:0{a}\n{text}\n"),
    "youtube-inline.txt": each("0:0{a} {text}\n"),
    "youtube.sbv": each("0:00:0{a}.000,0:00:0{b}.000\n>> {text}\n\n"),
    "stamps.txt": each("[00:00:0{a}] {text} "),
    "stamps-and-names.txt": each("[00:0{a}] {name}: {text}\n"),
    "lyrics.lrc": each("[00:0{a}.00]{text}\n"),
    "turns.txt": each("SPEAKER {n}: {text} (Audience laughs) "),
    "podcast.md": each("**{name}:** {text} \\[laughter\\]\n\n"),
    "page.html": each("<p><b>PROFESSOR:</b> {text} [APPLAUSE]</p>"),
    "editor.rtf": each("{{\\b Student:}} {text}\\par\n", "{\\rtf1\\ansi{\\fonttbl{\\f0 Arial;}}")
    + "}",
    "whisper.txt": each("[00:0{a}.000 --> 00:0{b}.000]  {text}\n", "Detected language: English\n"),
    "faster-whisper.txt": each("[{a}.00s -> {b}.00s]  {text}\n"),
    "whisperx.srt": srt(*(f"[SPEAKER_00]: {line}" for line in LINES)),
    "whisper.tsv": each("{a}000\t{b}000\t{text}\n", "start\tend\ttext\n"),
    "whisper.csv": each('{a}000,{b}000,"{text}"\n', "start,end,text\n"),
    "sheet.csv": each("{name};0:0{a};0:0{b};{text}\n", "Speaker;Start time;End time;Text\n"),
    "titled.csv": each("{text},0:0{a}\n", "Tides\n\nTranscript,Timestamp\n"),
    "captions.docx": "Tides\nWeek one\nCaptions\n" + srt(*LINES).replace(",999", ",999 X1:0 X2:9"),
    "audacity.txt": each("{a}.0\t{b}.0\t{text}\n"),
    "whisper.json": json.dumps({"text": "", "segments": SEGMENTS}),
    "whisper-api.json": json.dumps({"text": " ".join(LINES)}),
    "whisper-cpp.json": json.dumps(
        {"transcription": [{"offsets": {"from": 0, "to": 9}, "text": line} for line in LINES]}
    ),
    "transformers.json": json.dumps(
        {"chunks": [{"timestamp": [0, None], "text": s} for s in LINES]}
    ),
    "edx.sjson": json.dumps({"start": [0, 1, 2], "end": [1, 2, 3], "text": LINES}),
    "editor.ass": converted("ass"),
    "kaltura.dfxp": converted("ttml").replace("/ns/ttml", "/2006/10/ttaf1"),
    "player.smi": each("<SYNC Start={a}000><P>{text}\n", "<SAMI><BODY>") + "</BODY></SAMI>",
    "roll-up.srt": srt(*("\n".join(LINES[: at + 1]) for at in range(3))),
    "highlighted.srt": srt(*(s.replace(w, f"<u>{w}</u>") for s in LINES for w in s.split())),
}


def read(folder, name, text):
    path = folder / name
    if name.endswith(".docx"):
        word_file(path, "".join(f"<w:p><w:r><w:t>{s}</w:t></w:r></w:p>" for s in text.split("\n")))
    else:
        path.write_text(text, encoding="utf-8")
    return read_references(path, ["talk"])["talk"]


def written(reference):
    return " ".join(passage.written for passage in reference.passages)


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_just_what_was_said(tmp_path, name):
    assert written(read(tmp_path, name, EXPORTS[name])) == " ".join(LINES)


@pytest.mark.parametrize("name", ["whisper.tsv", "whisper.json", "youtube.sbv", "sheet.csv"])
def test_times_are_in_seconds(tmp_path, name):
    passages = read(tmp_path, name, EXPORTS[name]).passages
    assert [(passage.start, passage.end) for passage in passages] == [(0, 2), (2, 4), (4, 6)]


@pytest.mark.parametrize("times", ["2000.0\t4000.0", "2E+03\t4E+03", "2.0\t4.0"])
def test_milliseconds_that_a_spreadsheet_rewrote_are_not_seconds(tmp_path, times):
    [passage] = read(tmp_path, "talk.tsv", f"start\tend\ttext\n{times}\tIt turns.\n").passages
    assert (passage.start, passage.end) == (2, 4)


def test_a_bad_time_in_whispers_json_is_named(tmp_path):
    text = json.dumps({"segments": [{"start": None, "end": 2, "text": "It turns."}]})
    with pytest.raises(AsrAdaptError, match=r"talk\.json: expected a number"):
        read(tmp_path, "talk.json", text)


@pytest.mark.parametrize(
    "lines",
    [
        ["There is one molecule,", "RNA: it copies genes.", "(and that is the point)"],
        ["DNA: It stores genes.", "Note: This matters.", "Note: So does this."],
        ["Step 1: Open it.", "Step 2: Close it.", "Recursion: A function calls itself."],
        ["#include <iostream>", "if a < b > c, a<b, x[i] or foo()", "vector<int> v; f(2) &copy_of"],
        [
            'printf("%d\\n", x) with (CXXFLAGS) in [0, 1]',
            "the key (foreign key) is [and I mean it] set",
        ],
        ["10:30 is when we meet.", "Bring a pen.", "The odds are", "3:1 or so."],
        ["thank you", "thank you", "thank you"],
    ],
)
@pytest.mark.parametrize("name", ["a.srt", "a.txt"])
def test_what_only_looks_like_a_label_or_a_mark_stays(tmp_path, name, lines):
    text = srt(*lines) if name == "a.srt" else "\n".join(lines)
    assert written(read(tmp_path, name, text)) == " ".join(lines)


def test_each_voice_keeps_its_words(tmp_path):
    vtt = "WEBVTT\n\n00:01.000 --> 00:02.000\n<v Ann>hello</v>\n<v.loud Bo>bye</v>\n"
    for name, text in ("a.vtt", vtt), ("a.srt", srt("- ANN: Hello.\n- Bo: Bye.")):
        passages = read(tmp_path, name, text).passages
        assert [(p.speaker.title(), *p.words) for p in passages] == [
            ("Ann", "hello"),
            ("Bo", "bye"),
        ]


def test_corrections_from_the_report_are_taken_as_typed(tmp_path):
    text = "WEBVTT - corrected in asradapt\n\n00:01.000 --> 00:02.000\nHost: &lt;b&gt; (music)\n"
    assert written(read(tmp_path, "a.vtt", text)) == "Host: <b> (music)"


@pytest.mark.parametrize("seed", range(20))
def test_rolling_captions_give_each_line_once_even_if_it_is_said_twice(tmp_path, seed):
    generator = random.Random(seed)
    lines = [" ".join(generator.choices(["yes", "no", "so"], k=2)) for _ in range(30)]
    cues = []
    for at, (before, line) in enumerate(zip(["", *lines], lines), 10):
        cues.append(f"00:{at}.000 --> 00:{at}.990\n{before}\n{line}\n\n")
        cues.append(f"00:{at}.990 --> 00:{at + 1}.000\n{line}\n \n\n")
    assert written(read(tmp_path, "a.srt", "".join(cues))) == " ".join(lines)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.srt", "", "has no words"),
        ("a.vtt", "WEBVTT\n\n00:01.000 --> 00:02.000\n[Music]\n", "has no words"),
        ("a.scc", "Scenarist_SCC V1.0\n\n00:00:01:00\t9420 9420\n", "Scenarist"),
        ("a.xml", '<?xml version="1.0"?><notes>word</notes>', "XML"),
        ("a.txt", '{"captions": ["word"]}', "JSON of an unknown layout"),
        ("a.ttml", "<tt><body>", "cannot be read as TTML"),
        ("a.csv", "0.5,2.5,word\n", "a table needs"),
        ("a.doc", "word", "save it as"),
        ("a.stm", "talk A ann 0 1 { a / b", "a.stm:1: '{' opens"),
        ("a.stm", "talk A ann 0 1 " + "{ a / " * 99, "nested more than"),
        ("a.ctm", "talk A 5 -1 word", "not a stretch"),
    ],
)
def test_what_cannot_be_read_is_never_scored_as_words(tmp_path, name, text, cause):
    with pytest.raises(AsrAdaptError, match=cause):
        read(tmp_path, name, text)


def test_a_ctm_may_round_below_zero(tmp_path):
    (tmp_path / "a.ctm").write_text("talk A -0.01 0.5 one\ntalk A 1.5 -0.01 two\n")
    words = read_ctm(tmp_path / "a.ctm")["talk"]
    assert [(word.start, word.end) for word in words] == [(0, 0.5), (1.5, 1.5)]


def test_each_channel_of_an_stm_can_be_had_alone(tmp_path):
    path = tmp_path / "a.stm"
    path.write_text("b A x 0 5 { we / { i / you } } (uh) go\nb B y 1 3 two\nb B y 2 8 three\n")
    found = read_references(path, ["b-A", "b-B"])
    assert [own.words for own in found.values()] == [["we", "uh", "go"], ["two", "three"]]
    spans = {"A": [Span(0, 5, "x")], "B": [Span(1, 3, "y"), Span(2, 8, "y")]}
    assert read_channel_spans(path, ["b"]) == {"b": spans}


@pytest.mark.parametrize("text", ["ling2", "ni3 hao3\nzai4 jian4"])
def test_words_with_tones_are_no_identifiers(tmp_path, text):
    assert written(read(tmp_path, "talk.txt", text)) == text.replace("\n", " ")


@pytest.mark.parametrize("name", EXPORTS)
def test_damaged_exports_raise_only_our_error(tmp_path, name):
    pieces = [*'\n\t:,."[](){}<>-', "9" * 30, "null", "-->", "Ann: "]
    outcomes = set()
    for text in mutations(EXPORTS[name], 0, 20, pieces):
        with suppress(AsrAdaptError):
            outcomes.add(written(read(tmp_path, name, text)))
    assert outcomes


@pytest.mark.parametrize(
    ("settings", "second"),
    [
        ("", '<p begin="00:00:02.500" end="4s">{}</p>'),
        ("", '<p begin="2500ms" dur="1.5s">{}</p>'),
        ('ttp:tickRate="10000000"', '<p begin="25000000t" end="40000000t">{}</p>'),
        ('ttp:frameRate="24"', '<p begin="00:00:02:12" end="96f">{}</p>'),
        ("", '<div begin="2s"><p begin="0.5s" end="2s">{}</p></div>'),
        ("", '<div begin="2.5s" end="4s"><p>{}</p></div>'),
        ("", '<p><span begin="2.5s" end="4s">{}</span></p>'),
    ],
)
@pytest.mark.parametrize("namespace", ['xmlns="http://www.w3.org/ns/ttml"', ""])
def test_ttml_is_timed_in_many_ways(tmp_path, namespace, settings, second):
    words = "It <span>lifts</span><br/>the\n  boats.<metadata>unseen</metadata>"
    text = f"""<?xml version="1.0" encoding="UTF-16"?>
        <tt {namespace} xmlns:ttp="http://www.w3.org/ns/ttml#parameter" {settings}><body><div>
        <p begin="0s" end="2s">{LINES[0]}</p>{second.format(words)}</div></body></tt>"""
    passages = read(tmp_path, "a.ttml", text).passages
    found = [(passage.start, passage.end, passage.written) for passage in passages]
    assert found == [(0, 2, LINES[0]), (2.5, 4, LINES[1])]


def test_a_sami_caption_lasts_until_the_next(tmp_path):
    text = f"<SAMI><BODY><SYNC Start=1000><P>{LINES[0]}<SYNC Start=6000><P>&nbsp;</BODY></SAMI>"
    [passage] = read(tmp_path, "a.smi", text).passages
    assert (passage.start, passage.end) == (1, 6)


def test_our_own_text_is_no_correction_of_our_json(tmp_path, caplog):
    spoken = [("open", "Open"), ("bar", "bar.h"), ("point", ""), ("h", "")]
    words = [
        {"text": text, "written": typed, "start": at, "end": at + 1, "confidence": 1}
        for at, (text, typed) in enumerate(spoken)
    ]
    utterance = {"start": 0, "end": 4, "speaker": "talk", "words": words}
    ours = {"format_version": 2, "recording": "talk", "duration": 4, "utterances": [utterance]}
    (tmp_path / "talk.json").write_text(json.dumps(ours))
    (tmp_path / "talk.txt").write_text("Open bar.h\n")
    [passage] = read_references(tmp_path, ["talk"])["talk"].passages
    assert passage.word_times == (0.5, 1.5, 2.5, 3.5) and not caplog.messages
    (tmp_path / "talk.txt").write_text("Open car.h\n")
    assert "car" in read_references(tmp_path, ["talk"])["talk"].words
