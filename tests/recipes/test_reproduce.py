from pathlib import Path

import numpy as np
import pytest
import soundfile
from demo_talk import RATE, paragraphs

from asradapt.errors import AsrAdaptError


@pytest.fixture(autouse=True)
def recipes_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "recipes")


def test_the_hall_has_its_stated_decay_and_noise():
    from reproduction.hall import in_hall, room_response

    energy = room_response(RATE, np.random.default_rng(0)) ** 2
    assert 10 * np.log10(energy[0] / energy[1:].sum()) == pytest.approx(3, abs=0.01)
    early, late = (energy[round(at * RATE) :][:800].sum() for at in (0.05, 0.3))
    assert 10 * np.log10(early / late) == pytest.approx(30, abs=1.5)
    burst = np.append(np.random.default_rng(1).standard_normal(4 * RATE), np.zeros(4 * RATE))
    heard = in_hall(burst, RATE, 0)
    assert 20 * np.log10(heard.std() / heard[5 * RATE :].std()) == pytest.approx(25, abs=1)


def test_a_study_lays_out_runs_reports_and_resumes(tmp_path, caplog):
    from reproduction.layouts import Sentence, laid_out
    from reproduction.study import Study, error_rows

    study = Study("paper", tmp_path, tmp_path / "out", ["jobs=1"])
    said = Sentence(
        "ann", paragraphs()[0][: round(1.85 * RATE)], RATE, ["good", "evening", "everyone"]
    )
    test = laid_out(study.shared / "set", {"talk": [said, said]})
    assert soundfile.info(test.audio / "talk.flac").duration == pytest.approx(4.3)
    for _ in range(2):
        run = study.run("sentences", test, "experiment=tsurumi1994", "transcriber.sentences=1")
    assert "reused the results" in caplog.text
    study.table("Errors", error_rows({"a": run.errors(), "b": run.errors()}, "a"))
    assert "| b | 33.3 | +0.0 (+0.0 to +0.0) |" in (study.folder / "tables.md").read_text()
    with study.figure("line", "Title", x="x", y="y") as [axes]:
        axes.plot([0, 1], label="line")
    assert (study.folder / "line.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(AsrAdaptError, match="digits: there is no such folder"):
        study.corpus("digits")
