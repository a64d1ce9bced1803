"""The editor, used only through real key presses and clicks."""

import re
from dataclasses import replace
from pathlib import Path

import av
import pytest
from demo_talk import TEXTS, decoder, write_talk
from evaluation.report.pages import AUDIO, assert_plays_from, silence, write
from written_samples import written_talk

from asradapt.cli.main import main
from asradapt.corpus.timed_text import read_subtitles
from asradapt.evaluation.summary import ScoredRecording
from asradapt.formats.profile import Profile
from asradapt.pipeline.transcriber import Transcriber
from asradapt.transcript.files import write_transcript

LECTURE = (
    "So we call food,~40|foo|fool and um~60| it costs $5.=five_dollars",
    "Food is in foo dot cpp. I like food. We call food twice.",
)
CODE = "#include <vector> a < b && c > d <b>x</b> &amp; &param {a: 1} --> \\n <img src=x>"


def page_of(folder, *lines, audio=Path("missing.wav"), **settings):
    return write(
        folder, [ScoredRecording("talk", {"only": written_talk(*lines, **settings)})], audio
    )


def shown(browser):
    return " ".join(browser.texts(".utterance .word:not(.deleted)"))


def saved(browser, folder, key="s", name="talk.vtt"):
    return browser.download(folder / "saved" / name, lambda: browser.press(key))


def words_in(path):
    return " ".join(text for _, text in read_subtitles(path))


def test_a_key_plays_each_doubtful_word_and_stops_after_it(browser, tmp_path):
    line = "one +5 two~40 three four~80 five~60 six"
    browser.open(page_of(tmp_path, line, audio=silence(tmp_path / "talk.wav", 20)))
    browser.value(f"{AUDIO}.playbackRate = 4")
    browser.press("n")
    assert browser.texts(".selected") == ["two"]
    assert_plays_from(browser, 4.4)
    browser.wait_for(f"{AUDIO}.paused")
    assert 5.8 < browser.value(f"{AUDIO}.currentTime") < 19
    for key, expected in (
        ("n", "five"),
        ("n", "two"),
        ("Shift+N", "five"),
        ("k", "two"),
        ("n", "two"),
    ):
        browser.press(key)
        assert browser.texts(".selected") == [expected]
    browser.press("k")
    assert browser.texts("#left, #message") == ["No doubtful word is left.", "0"]


def test_picking_typing_deleting_inserting_and_joining_can_all_be_undone(browser, tmp_path):
    browser.open(page_of(tmp_path, *LECTURE))
    states = [shown(browser)]
    for keys, text, expected in [
        (["n", "2"], None, "So we call fool, and um it"),
        (["Enter"], "bar", "So we call bar, and um it"),
        (["n", "1"], None, "bar, and it costs"),
        (["ArrowRight", "i"], "only", "it only costs $5. Food"),
        (["ArrowRight", "ArrowRight", "Delete"], None, "it only costs. Food"),
        (["ArrowDown", "Shift+I"], "Now", "costs. Now Food is"),
        (["ArrowRight", "ArrowRight", "j"], None, "is infoo dot"),
        (["ArrowRight", "Shift+ArrowRight", "Enter"], "main.cpp", "is infoo main.cpp. I"),
    ]:
        browser.press(*keys)
        if text:
            browser.type(text)
            browser.press("Enter")
        states.append(shown(browser))
        assert expected in states[-1]
    browser.press("Enter", "x", "Escape")
    assert words_in(saved(browser, tmp_path)) == shown(browser) == states[-1]
    for key, expected in [*zip(["u", "Control+z"] * 4, states[-2::-1]), *zip("r" * 8, states[1:])]:
        browser.press(key)
        assert shown(browser) == expected


def test_one_correction_applies_to_all_like_it_but_not_to_a_word_that_was_kept(browser, tmp_path):
    browser.open(page_of(tmp_path, *LECTURE))
    browser.press("ArrowRight", "ArrowDown", *["ArrowRight"] * 8, "k", "Shift+N", "n", "1")
    assert browser.texts(".like") == ["Food", "food"]
    before = shown(browser)
    browser.press("a")
    assert shown(browser) == (
        "So we call foo, and um it costs $5. Foo is in foo dot cpp. I like food. We call foo twice."
    )
    browser.press("u")
    assert shown(browser) == before


def test_a_correction_of_several_words_applies_to_all_like_it(browser, tmp_path):
    browser.open(
        page_of(tmp_path, "Foo~10 dot cpp, then foo dot h, (foo dot cpp) and foo dot cpp.")
    )
    browser.press("n", "Shift+ArrowRight", "Shift+ArrowRight", "Enter")
    browser.type("foo.cpp")
    browser.press("Shift+Enter")
    assert shown(browser) == "foo.cpp, then foo dot h, (foo.cpp) and foo.cpp."


def test_the_mouse_does_as_well(browser, tmp_path):
    browser.open(page_of(tmp_path, *LECTURE))
    for selector in ".word[data-start='1.2']", "#choices button", "#choices .all":
        browser.click(selector)
    path = browser.download(tmp_path / "saved/talk.vtt", lambda: browser.click("button.primary"))
    assert "food" not in words_in(path).lower()


def test_what_was_typed_is_kept_when_one_clicks_elsewhere(browser, tmp_path):
    browser.open(page_of(tmp_path, "one~10 two~10 three"))
    browser.press("n", "Enter", "u", "n", "o")
    browser.click("[data-command=next]")
    browser.press("Enter", "2")
    browser.click(".word[data-start='0.8']")
    assert (shown(browser), browser.texts(".selected")) == ("uno 2 three", ["three"])


def test_corrections_survive_a_reload_but_stay_with_their_transcript(browser, tmp_path):
    browser.open(page := page_of(tmp_path, *LECTURE))
    browser.press("n", "1")
    browser.open(page_of(tmp_path, "Well", *LECTURE))
    assert browser.texts(".edited.word[data-start]") == []
    assert "another transcript" in browser.texts("#message")[0]
    assert page_of(tmp_path, *LECTURE) == page
    browser.open(page)
    assert browser.texts(".edited.selected") == ["foo,"]
    browser.press("u")
    browser.open(page)
    assert shown(browser) == written_talk(*LECTURE).written


def test_corrections_that_the_browser_cannot_keep_get_a_warning(browser, tmp_path):
    browser.open(page_of(tmp_path, *LECTURE))
    browser.value(
        "for (let n = 0, size = 1 << 22; size; n++)"
        "  try { localStorage.setItem(n, 'x'.repeat(size)) } catch { size >>= 1 }"
    )
    browser.press("n", "1")
    assert not browser.value("document.getElementById('unstored').hidden")
    assert "call foo," in words_in(saved(browser, tmp_path))
    browser.press("u")


@pytest.mark.parametrize(("key", "name"), [("s", "talk.vtt"), ("Shift+S", "talk.srt")])
def test_typed_text_stays_text(browser, tmp_path, key, name):
    browser.open(page := page_of(tmp_path, "say this~10 now", "the end"))
    browser.press("n", "Enter")
    browser.type(CODE)
    browser.press("Enter")
    browser.open(page)
    assert browser.value("document.images.length") == 0
    path = saved(browser, tmp_path, key, name)
    assert words_in(path) == shown(browser) == f"say {CODE} now the end"


@pytest.mark.parametrize("lines", [LECTURE, ["これ は 音声 認識 の 講義 です。 " * 9]])
def test_without_corrections_the_runs_own_subtitles_are_saved(browser, tmp_path, lines):
    write_transcript(written_talk(*lines), tmp_path)
    browser.open(page_of(tmp_path, *lines))
    assert browser.texts(".utterance p") == (tmp_path / "talk.txt").read_text("utf-8").splitlines()
    ours = saved(browser, tmp_path, "Shift+S", "talk.srt")
    assert ours.read_bytes() == (tmp_path / "talk.srt").read_bytes()


def test_missed_speech_that_is_typed_in_gets_time_and_short_lines(browser, tmp_path):
    browser.open(page_of(tmp_path, "first of all~10 +20", "and last", speakers=("ann", "b<o>b")))
    browser.press("n", "i")
    browser.type(missed := " ".join(["we had missed all of these words"] * 5))
    path = saved(browser, tmp_path, "Control+s")
    cues = read_subtitles(path)
    assert words_in(path) == f"first of all {missed} and last"
    assert [span.speaker for span, _ in cues] == ["ann", "ann", "ann", "b<o>b"]
    assert 9 < cues[-2][0].end < 15
    assert max(map(len, re.sub("<v.*?>", "", path.read_text()).splitlines())) <= 42
    with av.open(str(path)) as subtitles:
        times = [t for p in subtitles.demux() if p.size for t in (p.pts, p.pts + p.duration)]
    assert times == sorted(times) and len(times) == 8


def test_the_other_passes_give_the_alternatives_of_a_plain_run(browser, tmp_path):
    def plain(line):
        talk = written_talk(line)
        [part] = talk.utterances
        words = tuple(replace(word, written=None) for word in part.words)
        return replace(talk, utterances=(replace(part, words=words),))

    passes = {
        "baseline": plain("the train spain +0.4 falls uh on"),
        "adapted": plain("the rain~10 in~10 pain falls~10 +0.4 on"),
    }
    browser.open(write(tmp_path, [ScoredRecording("talk", passes)]))
    for expected in "1trainbaseline", "1in painspainbaseline", "1falls uhbaseline":
        browser.press("n")
        assert browser.texts("#choices button") == [expected]
        browser.press("1")
    assert shown(browser) == "the train spain falls uh on"


def test_the_end_of_a_two_hour_lecture_can_be_corrected(browser, tmp_path):
    lines = [
        "We call the food function, and it gives us a value that we can then print out, do you see?"
    ] * 950
    browser.open(page_of(tmp_path, *lines, "Good food.~10|foo", pace=0.27))
    browser.press("n", "1", "a")
    box = browser.value("document.querySelector('.selected').getBoundingClientRect().toJSON()")
    assert (
        0 < box["top"] < box["bottom"] < browser.value("document.querySelector('footer').offsetTop")
    )
    expected = written_talk(*lines, "Good food.").written.replace("food", "foo")
    assert words_in(saved(browser, tmp_path)) == expected


def test_from_key_presses_to_a_profile(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_talk("talk.wav", [0])
    quick = "search=cpu", "jobs=1"
    passes = Transcriber(decoder()).transcribe("talk.wav", jobs=1).passes
    browser.open(write(tmp_path, [ScoredRecording("talk", passes)], tmp_path / "talk.wav"))
    heard = shown(browser)
    assert heard != TEXTS[0]
    browser.press("ArrowRight", *["Shift+ArrowRight"] * len(heard.split()), "Enter")
    browser.type(TEXTS[0])
    browser.press("Enter")
    path = saved(browser, tmp_path)
    assert words_in(path) == TEXTS[0]
    assert main(["adapt", "talk.wav", f"reference={path}", "output=me.profile", *quick]) == 0
    means = Profile.load("me.profile", decoder().model).arrays["means"]
    assert (means != decoder().model.acoustic_model.means.numpy()).any()
