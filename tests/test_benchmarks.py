import json
import sys

import numpy as np
import pytest
from pocketsphinx import Decoder

from asradapt.audio.segmentation import Span
from asradapt.errors import AsrAdaptError
from benchmarks import peer_mllr
from benchmarks.process import measure
from benchmarks.speed_report import PEER, Result, report
from benchmarks.talks import ROOT, SAMPLE_RATE, Talk, lay_out, read_talks

DEMO = ROOT / "recipes/demo"


def test_a_subset_laid_out_reads_back_the_same(tmp_path):
    (talk,) = read_talks(DEMO, DEMO / "talk.stm")
    opening = talk.opening(10)
    assert 10 <= opening.seconds < talk.seconds
    (again,) = read_talks(*lay_out([opening], tmp_path))
    assert again.spans == opening.spans
    assert again.audio.samefile(talk.audio)


def test_ignored_and_overlapping_time_is_not_counted():
    lines = [(0, 4, "a"), (3, 5, "b"), (5, 9, "IGNORE_TIME_SEGMENT_IN_SCORING")]
    talk = Talk("talk", DEMO, tuple((Span(start, end), text) for start, end, text in lines))
    assert talk.seconds == 5


def test_a_failed_child_is_an_error_with_its_message():
    with pytest.raises(AsrAdaptError, match="failed:\n42"):
        measure([sys.executable, "-c", "raise SystemExit(str(6 * 7))"])


def test_a_ratio_at_a_higher_error_rate_is_set_apart(tmp_path, capsys):
    results = [
        Result(PEER, "baseline", "", 27.0, 0.3, 0.3, 100, {}),
        Result(PEER, "two passes", "", 26.0, 0.7, 0.7, 100, {}),
        Result("search=cpu", "baseline", "decode=fast", 28.0, 0.03, 0.03, 900, {"search": 0.02}),
        Result("search=cpu", "default", "", 24.0, 0.1, 0.1, 900, {"search": 0.06}),
    ]
    report(results, {"talks": 1}, tmp_path)
    assert {"(10.00)", "7.00"} <= set(capsys.readouterr().out.split())
    assert len(json.loads((tmp_path / "speed.json").read_text())["results"]) == 4
    assert (tmp_path / "speed.png").read_bytes().startswith(b"\x89PNG")


def test_the_peers_transform_makes_its_own_labels_likelier(tmp_path, require_program):
    require_program("bw")
    (talk,) = read_talks(DEMO, DEMO / "talk.stm")
    samples = np.concatenate(list(talk.blocks()))[: round(talk.spans[0].end * SAMPLE_RATE)]
    words = "good morning everyone today i want to talk about rain and about where the water goes "
    words += "after it falls"

    def align(**options):
        # With all states scored, each frame's scores are relative to the best state of all.
        decoder = Decoder(lm=None, compallsen=True, bestpath=False, **options)
        decoder.set_align_text(words)
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        return [entry.word for entry in decoder.seg()], decoder.hyp().score

    labels, before = align(mfclogdir=str(tmp_path))
    peer_mllr.export_model(tmp_path / "model")
    transform = peer_mllr.estimate_mllr(tmp_path / "model", tmp_path, [labels])
    assert align(mllr=str(transform))[1] > before
