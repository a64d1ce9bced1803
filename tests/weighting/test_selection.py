import pytest

from asradapt.evaluation.selection import SelectionReport
from asradapt.weighting.agreement import Agreement


def test_precision_recall_and_coverage_by_hand(segment_of):
    # Heard: sea cat tea. The other recogniser shares the error "cat" and doubts the right "tea".
    segment = segment_of("S IY K|B:2 AE T T IY", "sea bat tea", ["sea cat cabin"])
    report = SelectionReport(Agreement(), segment.decoder.model.hmm)
    report.add(segment)
    assert (report.precision("word"), report.recall("word")) == pytest.approx((1 / 2, 1 / 3))
    assert (report.precision("phone"), report.recall("phone")) == pytest.approx((4 / 5, 4 / 7))
    assert report.recall("sentence") == 0
    assert report.curve("word").area == pytest.approx(0.25)
    assert report.share_of_frames == pytest.approx(5 / 7)
    assert report.phone_coverage() == pytest.approx(5 / 8)
    assert report.phone_coverage(min_frames=3) == 0
    assert report.state_coverage() == pytest.approx(10 / 18)
