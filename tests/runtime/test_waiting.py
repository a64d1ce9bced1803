import logging
import threading

from asradapt.runtime.waiting import waiting_for


def test_only_a_long_wait_is_told_and_only_once(caplog):
    caplog.set_level(logging.INFO)
    with waiting_for("a quick step", patience=600):
        pass
    for _ in range(2):
        before = set(threading.enumerate())
        with waiting_for("a slow step", patience=0):
            for timer in set(threading.enumerate()) - before:
                timer.join()
    assert caplog.messages == ["a slow step..."]
