"""Reports of made-up talks."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

from asradapt.audio.source import Source
from asradapt.evaluation.report.page import Report
from asradapt.evaluation.summary import summarise

AUDIO = "document.querySelector('audio')"
MARKUP = "<img src=x onerror=alert(1)></script><!-- $data &amp; \u2028é"


def write(folder, recordings, audio=Path("missing.wav"), failed=(), added=()):
    report = Report(folder / "out" / "report.html")
    for recording in recordings:
        report.add(recording, Source(recording.name, recording.name, audio), added)
    report.write({**summarise(recordings), "failed": list(failed)})
    return report.path


def silence(path, seconds):
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, np.zeros(16000 * seconds, np.int16), 16000)
    return path


def assert_plays_from(browser, seconds):
    browser.wait_for(f"{AUDIO}.played.length > 0")
    assert browser.value(f"{AUDIO}.played.start(0)") == pytest.approx(seconds, abs=0.1)
