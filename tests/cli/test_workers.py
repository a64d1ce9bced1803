"""torchrun with two workers on loopback."""

import json
import socket
import subprocess
import sys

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


def torchrun(arguments):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc_per_node=2"]
    launcher += ["--master_addr=127.0.0.1", f"--master_port={port}", "-m", "asradapt"]
    return subprocess.run([*launcher, *arguments], capture_output=True, text=True, timeout=600)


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


def test_shares_are_balanced():
    from asradapt.pipeline.cluster import shares

    durations = [7, 1, 4, 3, 5, 2]
    assert [sum(share) for share in shares(durations, durations, 2)] == [11, 11]
    assert [len(share) for share in shares("abcd", [0] * 4, 2)] == [2, 2]
