import shutil

import numpy as np
import pytest
from evaluation.report.pages import MARKUP, assert_plays_from, silence, write
from sklearn.metrics import roc_auc_score
from written_samples import written_talk

from asradapt.audio.segmentation import Span
from asradapt.corpus.passages import Reference
from asradapt.evaluation import scoring
from asradapt.evaluation.summary import ScoredRecording
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.transcript.words import Transcript, Utterance, Word

CONFIDENCES = [0.95, 0.55, 0.85, 0.25, 0.65, 0.45, 0.99]


def transcript(*lines):
    """An utterance every 100 s, and a word every 10 s."""
    utterances = []
    for number, line in enumerate(lines):
        start = 100 * number
        words = tuple(
            Word(text, start + 10 * place, start + 10 * place + 5, CONFIDENCES[place])
            for place, text in enumerate(line.split())
        )
        utterances.append(Utterance(start, start + 90, f"speaker {number}", words))
    return Transcript("talk", 100 * len(lines), tuple(utterances))


def reference(*lines):
    spans = (Span(100 * number, 100 * number + 90) for number in range(len(lines)))
    return Reference.from_timed_text(zip(spans, lines))


def rain(name="talk", unit="word"):
    passes = {
        "baseline": transcript("the train in spain", "falls mainly on a uh plane"),
        "adapted": transcript("the rain in pain", "falls mainly on a plane too"),
    }
    known = reference("the rain in spain", "it falls mainly on the plane")
    return ScoredRecording(name, passes, known, unit)


def test_small_audio_travels_with_the_page_and_a_click_plays_the_word(browser, tmp_path):
    page = write(tmp_path, [rain()], silence(tmp_path / "talk.wav", 60))
    (tmp_path / "talk.wav").unlink()
    browser.open(page)
    browser.click(".word[data-start='20']")
    assert_plays_from(browser, 20)
    browser.wait_for("document.querySelector('.playing')?.textContent === 'in'")


def test_long_audio_is_linked_and_survives_a_move_of_both(browser, tmp_path):
    audio = silence(tmp_path / "before" / "a b#1?%20é:[x].wav", 200)
    assert write(tmp_path / "before", [rain()], audio).stat().st_size < 100_000
    shutil.move(tmp_path / "before", tmp_path / "after")
    browser.open(tmp_path / "after" / "out" / "report.html", "#0/errors")
    browser.click(".word[data-start='130']")
    assert_plays_from(browser, 130)


@pytest.mark.parametrize("problem", ["missing", "unplayable", "command"])
def test_the_reader_can_pick_the_audio(browser, tmp_path, problem):
    (tmp_path / "unplayable").write_bytes(b"NIST_1A\n" * 999)
    audio = "cat talk.wav" if problem == "command" else tmp_path / problem
    browser.open(write(tmp_path, [rain()], audio))
    browser.wait_for("!document.getElementById('no-audio').hidden")
    browser.click(".word[data-start='30']")
    browser.choose_file(silence(tmp_path / "copy.wav", 60))
    assert_plays_from(browser, 30)


def test_only_so_much_audio_is_embedded(tmp_path):
    talks = [rain(str(number)) for number in range(20)]
    page = write(tmp_path, talks, silence(tmp_path / "talk.wav", 90))
    assert page.read_text("utf-8").count('id="audio-') == 4


def test_names_and_words_stay_text(browser, tmp_path):
    def said(text):
        words = (Word(text, 0, 1, 0.5), Word("rain", 1, 2, 0.9))
        return Transcript(
            MARKUP, 4, (Utterance(0, 2, MARKUP, words), Utterance(2, 4, "other", words))
        )

    passes = {f"1{MARKUP}": said(f"old{MARKUP}"), MARKUP: said(MARKUP)}
    talk = ScoredRecording(MARKUP, passes, reference("the rain"))
    failed = [{"input": MARKUP + "\udcff", "reason": MARKUP}]
    page = write(tmp_path, [talk], tmp_path / MARKUP, failed, [Pronunciation(MARKUP, (MARKUP,))])
    for fragment, selector in {
        "#overview": ".failed td + td",
        "#0": "h1",
        "#0/confidence": ".speaker",
        "#0/heard": ".passes .word",
        "#0/changes": ".change .added",
        "#0/errors": ".error .word",
    }.items():
        browser.open(page, fragment)
        assert browser.texts(selector)[0] == MARKUP
        assert browser.value("document.images.length") == 0


def test_less_confident_words_are_darker(browser, tmp_path):
    browser.open(write(tmp_path, [ScoredRecording("talk", {"only": transcript("a b c d e f")})]))
    shades = browser.value(
        "[...document.querySelectorAll('.utterance .word')]"
        ".map(word => parseFloat(getComputedStyle(word).backgroundColor.split(',')[3]))"
    )
    assert np.argsort(shades).tolist() == np.argsort(CONFIDENCES[:6])[::-1].tolist()
    assert browser.texts(".tabs a") == ["Read and correct"]


def test_changes_are_judged_by_the_reference(browser, tmp_path):
    browser.open(write(tmp_path, [rain()]))
    browser.click("a[href='#0/changes']")
    browser.wait_for("!!document.querySelector('.change')")
    assert browser.texts(".utterance .better") == ["train rain", "uh"]
    assert browser.texts(".utterance .worse") == ["spain pain", "too"]


@pytest.mark.parametrize("unit", ["word", "character"])
def test_aligned_errors(browser, tmp_path, unit):
    passes = {"only": transcript("uh the x-ray in pain", "hm", "falls on")}
    known = reference("the x rays in spain", "ignore_time_segment_in_scoring", "falls here on it")
    browser.open(write(tmp_path, [ScoredRecording("talk", passes, known, unit)]), "#0/errors")
    assert browser.texts(".error.insertion > *") == ["uh", "∅"]
    assert browser.texts(".error.substitution > *") == ["x-ray", "rays", "pain", "spain"]
    assert browser.texts(".unscored") == ["hm"]
    assert browser.texts(".utterance p")[-1] == "falls ∅here on ∅it"


def lecture():
    passes = {
        "baseline": transcript("open food for five dollars", "and then"),
        "whisper": written_talk("Open food, for $5.=five_dollars +50", "And then.", pace=10),
        "combined": written_talk("Open foo,^food, for $5.=five_dollars +50", "And then.", pace=10),
    }
    return ScoredRecording("talk", passes, reference("open foo for nine dollars", "and then"))


def test_each_recogniser_is_shown_and_only_other_spoken_words_are_marked(browser, tmp_path):
    browser.open(write(tmp_path, [lecture()]), "#0/heard")
    assert browser.texts(".passes > *")[:6] == [
        *("baseline", "open food for five dollars"),
        *("whisper", "Open food, for $5."),
        *("combined", "Open foo, for $5."),
    ]
    assert browser.texts(".passes mark") == ["food", "food,"]


def test_what_the_notes_changed_is_listed_with_a_way_to_check_it(browser, tmp_path):
    browser.open(write(tmp_path, [lecture()]), "#0/notes")
    assert browser.texts(".terms td") == ["foo", "food", "1", "0:10 "]
    assert browser.texts(".utterance p") == ["Open food, foo, for $5."]
    browser.click(".terms a")
    browser.wait_for("document.querySelector('.selected')?.textContent === 'foo,'")
    assert browser.texts("#choices bdi") == ["food,"]


def test_gains_are_counted_from_the_recogniser_that_wrote_the_result(browser, tmp_path):
    browser.open(page := write(tmp_path, [lecture()]), "#0/changes")
    assert browser.texts(".legend del") == ["whisper"]
    assert browser.texts(".utterance .better") == ["food, foo,"]
    browser.open(page, "#0/errors")
    assert browser.texts(".error > *") == ["$5.", "nine"]


def test_added_words_show_how_often_they_were_heard(browser, tmp_path):
    added = [Pronunciation("drizzle", ("D",)), Pronunciation("mainly", ("M",))]
    browser.open(write(tmp_path, [rain()], added=added))
    assert browser.texts(".chips > *") == ["mainly ×1", "drizzle"]
    assert browser.texts(".added") == ["mainly"]


def test_overview_has_errors_and_curves(browser, tmp_path):
    unscored = ScoredRecording("other", {"baseline": transcript("hello")})
    browser.open(write(tmp_path, [rain(), unscored]))
    by_pass, by_talk = (browser.texts(f"section:nth-of-type({n}) td") for n in (1, 3))
    assert by_pass[:5] == ["baseline", "2", "1", "1", "40.0%"]
    assert [by_talk[place] for place in (0, 4, 6, 8, 14)] == ["talk", "4", "40.0%", "other", "–"]
    area = roc_auc_score([1, 1, 1, 0, 1, 1, 1, 0, 1, 0], CONFIDENCES[:4] + CONFIDENCES[:6])
    assert browser.texts(".legend span")[-1] == f"adapted: area under ROC {area:.3f}"
    assert len(browser.texts("svg polyline")) == 4


@pytest.mark.parametrize("lines", [(), ("",)])
def test_a_talk_without_words(browser, tmp_path, lines):
    passes = {"baseline": transcript(*["uh"] * len(lines)), "adapted": transcript(*lines)}
    page = write(tmp_path, [ScoredRecording("talk", passes, reference("the rain"))])
    browser.open(page, "#0/changes")
    assert browser.texts(".utterance del") == ["uh"] * len(lines)
    browser.open(page, "#0/errors")
    assert browser.texts(".error.deletion small") == ["the", "rain"]


def test_a_run_in_which_everything_failed(browser, tmp_path):
    browser.open(write(tmp_path, [], failed=[{"input": "a.wav", "reason": "is empty"}]))
    assert browser.texts(".failed td") == ["a.wav", "is empty"]


def test_only_the_open_talk_is_drawn(browser, tmp_path):
    browser.open(write(tmp_path, [rain(f"week {number}") for number in range(100)]))
    assert browser.texts(".word") == []
    browser.click("main a[href='#99']")
    browser.wait_for("document.querySelector('h1').textContent === 'week 99'")
    assert len(browser.texts(".utterance .word")) == 10


def test_only_the_two_compared_passes_are_aligned_again_for_their_places(tmp_path, monkeypatch):
    calls, align = [], scoring.align_graphs
    monkeypatch.setattr(scoring, "align_graphs", lambda *both: calls.append(both) or align(*both))
    write(tmp_path, [talk := lecture()])
    assert len(calls) == len(talk.passes) + 2
