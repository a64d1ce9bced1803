"""k2 with little memory. It reads its limit once, so each run is a process of its own."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from asradapt.runtime.watchdog import Watchdog
from asradapt.search.k2_memory import fitting_slices

SEARCH = """
import sys, torch, toy
from asradapt.search import k2_engine
from asradapt.search.decoder import Decoder
from asradapt.search.settings import DecodeSettings
k2_engine.WATCHDOG.patience = 1.5
if sys.argv[1] == "unsized":
    k2_engine.free_bytes = lambda device: 1 << 60
model, settings = toy.speech_model(), DecodeSettings(max_active=50)
blurred = model.acoustic_model.replace(covariances=1e4 * model.acoustic_model.covariances)
decoder = Decoder(model.replace(acoustic_model=blurred), k2_engine.K2Engine(), settings)
print(sum(map(bool, decoder.recognise([toy.speak(model, "ab ba")[0]] * 1000))))
"""


def search(how):
    tests = Path(__file__).parents[1]
    environment = {"K2_MAX_CPU_MEM_ALLOCATE": "2500000", "PYTHONPATH": f"{tests}:{tests.parent}"}
    command = [sys.executable, "-c", SEARCH, how]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=600
    )


@pytest.mark.k2
def test_a_batch_that_would_hang_is_cut_beforehand():
    done = search("sized")
    assert (done.returncode, done.stdout) == (0, "1000\n"), done.stderr


@pytest.mark.k2
def test_a_hang_is_named_and_ends_the_process():
    # k2 hangs only if its helper thread is already waiting; otherwise it crashes.
    for _ in range(5):
        if (done := search("unsized")).returncode == -signal.SIGKILL:
            break
    assert done.returncode == -signal.SIGKILL, done.stderr
    assert "k2 hangs" in done.stderr
    assert "the same command goes on from here" in done.stderr


def test_neither_slow_work_nor_waiting_elsewhere_is_a_hang():
    watchdog = Watchdog("a false alarm", patience=0.2)
    with watchdog.watching():
        started = time.thread_time()
        while time.thread_time() - started < 0.6:
            pass
    threading.Event().wait(0.6)
    assert watchdog._watcher.poll() is None


def test_slices_fit_and_keep_every_segment():
    needs = [30, 40, 20, 500, 10, 70]
    assert [needs[part] for part in fitting_slices(needs, 100)] == [[30, 40], [20], [500], [10, 70]]
