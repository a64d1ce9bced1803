import time

from asradapt.runtime.timing import StageTimer


def test_an_inner_stage_counts_for_itself_alone(monkeypatch):
    timer = StageTimer()
    with monkeypatch.context() as patch:
        patch.setattr(time, "thread_time", iter([0, 1, 11, 12, 112, 114]).__next__)
        with timer("outer"):
            with timer("inner"):
                pass
            with timer("outer"):
                pass
    assert timer.seconds == {"outer": 104, "inner": 10}
