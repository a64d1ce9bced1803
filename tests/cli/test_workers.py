"""torchrun with two workers on loopback."""

import json

import pytest
from training.torchrun import torchrun

from asradapt.runtime import cluster

DYING = """
import os, pathlib, time
import asradapt

class DiesOnce(asradapt.FrameWeighting):
    def forward(self, segment):
        is_real = len(segment.features) > 120
        if is_real and os.environ["RANK"] == "1" and not pathlib.Path("died").exists():
            while not pathlib.Path("out/passes/sun.passes").exists():
                time.sleep(0.1)
            pathlib.Path("died").touch()
            os._exit(9)
        return segment.features[:, 0] * 0 + 1
"""


def test_a_death_fails_the_job_and_the_rerun_equals_one_process(
    transcribe, quick, pieces, tmp_path
):
    for name, piece in pieces.items():
        piece.save(f"talks/{name}.wav")
    (tmp_path / "dying.py").write_text(DYING)
    arguments = quick("talks", "weighting._target_=dying.DiesOnce", experiment="mllr_global")
    assert torchrun(arguments).returncode != 0
    assert not (tmp_path / "out/summary.json").exists()
    finished = (tmp_path / "out/sun.ctm").stat().st_mtime_ns

    again = torchrun(arguments)
    assert again.returncode == 0, again.stderr
    assert (tmp_path / "out/sun.ctm").stat().st_mtime_ns == finished
    alone = transcribe("talks", experiment="mllr_global", output="alone")
    merged = json.loads((tmp_path / "out/summary.json").read_text())
    assert merged["recordings"] == alone.summary["recordings"]
    for name in pieces:
        assert (tmp_path / f"out/{name}.json").read_text() == alone.read(f"{name}.json")


@pytest.mark.parametrize(
    ("durations", "shares"),
    [([7, 1, 4, 3, 5, 2], [[0, 3, 1], [4, 2, 5]]), ([0] * 4, [[0, 2], [1, 3]]), ([1], [[0], []])],
)
def test_shares_are_balanced(monkeypatch, durations, shares):
    monkeypatch.setattr(cluster, "world_size", lambda: 2)
    for rank, share in enumerate(shares):
        monkeypatch.setattr(cluster, "rank", lambda rank=rank: rank)
        assert cluster.own_share(durations) == share
