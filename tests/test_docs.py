"""Runs the docs: whole pages where a short talk is enough, and every command's settings."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from asradapt.audio.media import decode_track
from asradapt.cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("recipes/*/README.md")),
]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


@pytest.fixture
def follow(tmp_path):
    """Writes a page's titled blocks as files, and runs its shell and Python blocks."""
    demo = ROOT / "recipes" / "demo"
    samples = np.concatenate(list(decode_track(demo / "talk.opus", "demo", 0, 16000)))
    soundfile.write(tmp_path / "talk.wav", samples[: int(12.45 * 16000)], 16000)
    opening = (demo / "talk.txt").read_text().lower().partition("into the air")
    (tmp_path / "talk.txt").write_text(" ".join(re.findall(r"[a-z']+", "".join(opening[:2]))))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(*command):
        environment = {**os.environ, "PATH": path}
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{command}\n{done.stderr}"
        return done.stdout

    def follow_page(name):
        printed, program = "", ""
        for language, title, body in BLOCK.findall((ROOT / "docs" / name).read_text()):
            if title:
                (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
                (tmp_path / title).write_text(body)
            elif language == "sh":
                printed += run("bash", "-ec", body)
            elif language == "python":
                program += body
        return printed + (run(sys.executable, "-c", program) if program else "")

    return follow_page


def passes(folder):
    return json.loads((folder / "summary.json").read_text())["passes"]


def test_tutorial(follow, tmp_path):
    assert "Accuracy" in follow("tutorial.md")
    assert "warms the surface" in (tmp_path / "with-profile" / "talk.txt").read_text()
    assert "evapotranspiration" in (tmp_path / "with-slides/added_words/talk.dict").read_text()
    assert (tmp_path / "aligned" / "talk.TextGrid").is_file()


def test_python(follow, tmp_path):
    assert follow("python.md").count("good morning") == 2
    assert (tmp_path / "subtitles" / "talk.srt").is_file()


def test_extending(follow, tmp_path):
    assert "1: weighting.quiet_weight=1.0" in follow("extending.md")
    assert [len(passes(tmp_path / name)) > 1 for name in ("mine", "clipped")] == [True, True]
    assert passes(tmp_path / "neural")[0]["wer"] < 30


def test_online(follow, tmp_path):
    assert "'surface'" in follow("online.md")
    assert [found["name"] for found in passes(tmp_path / "online")] == ["online"]


def test_gradients(follow, tmp_path):
    samples, rate = soundfile.read(tmp_path / "talk.wav")
    soundfile.write(tmp_path / "other.wav", samples[int(6.35 * rate) :], rate)
    (tmp_path / "other.txt").write_text((tmp_path / "talk.txt").read_text().partition("falls")[2])
    printed = follow("gradients.md")
    for name in "Map.direct", "mean_prior", r"language\S*\.weight", "means", "covariances":
        assert float(re.search(rf"{name} (\S+)", printed)[1]) > 0
    assert int(re.search(r"(\d+) frames help", printed)[1]) > 0
    assert "5126)" in printed
    assert float(printed.split("gain:")[1]) > 0


def commands():
    for page in PAGES:
        for language, _, body in BLOCK.findall(page.read_text()):
            for line in (
                body.replace("\\\n", " ").splitlines() if language in ("sh", "text") else ()
            ):
                found = re.search(r"asradapt ((transcribe|adapt|align|train|score) .*)", line)
                if found and "--config-dir" not in line and "--multirun" not in line:
                    yield found[1]


@pytest.mark.parametrize("command", sorted(set(commands())))
def test_every_command_has_valid_settings(command, monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", [*sys.path])
    assert main([*shlex.split(command, comments=True), "--cfg", "job"]) == 0, (
        capsys.readouterr().err
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", BLOCK.sub("", page.read_text()))
    assert [link for link in links if not (page.parent / link).exists()] == []
