"""Each fault is caused for real, and then the same command has to go on."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import torch

from asradapt.cli.main import main
from asradapt.runtime.cache import cache_folder

SUFFIXES = ("txt", "ctm", "srt", "vtt", "json")
PATIENCE = 300


@pytest.fixture
def start(asradapt):
    """Starts the command as a process, after some Python statements. It ends with the test."""
    processes = []

    def started(arguments, preamble="", environment=None):
        program = f"""
import resource, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
{preamble}
from asradapt.cli.main import main
sys.exit(main())
"""
        command = [sys.executable, "-c", program, *arguments]
        options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        processes.append(subprocess.Popen(command, env=environment, **options))
        return processes[-1]

    yield started
    for process in processes:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stamps(name, folder="out"):
    """Tells whether a recording's files were written again; fails unless all are there."""
    return [Path(folder, f"{name}.{suffix}").stat().st_mtime_ns for suffix in SUFFIXES]


@pytest.fixture
def halfway(start, quick, pieces):
    """A run that has finished `first`, and waits for the audio of `second` until `go` exists."""
    pieces["sea"].save("data/first.wav")
    pieces["morning"].save("data/second.wav")
    gate = "touch waiting; until [ -e go ]; do sleep 0.05; done; cat data/second.wav |"
    Path("data/wav.scp").write_text(f"first data/first.wav\nsecond {gate}\n")
    Path("second.txt").write_text(pieces["morning"].text)
    arguments = quick("data", allow_commands="true", reference=".")
    process = start(arguments)
    wait_until(lambda: Path("waiting").exists() or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    return process, arguments


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill-9"])
def test_an_interrupted_run_goes_on(asradapt, halfway, pieces, blow):
    process, arguments = halfway
    finished = stamps("first")
    os.killpg(process.pid, blow)  # A terminal signals the whole group.
    _, said = process.communicate(timeout=PATIENCE)
    if blow == signal.SIGINT:
        assert process.returncode == 130
        assert said == "asradapt: interrupted; the same command goes on from here\n"
    assert not list(Path("out").glob("second.*"))
    Path("go").touch()
    run = asradapt(*arguments)
    assert run.status == 0
    assert stamps("first") == finished
    assert [run.text("first"), run.text("second")] == [pieces["sea"].text, pieces["morning"].text]
    assert not list(run.folder.glob(".*"))
    # The outputs lie inside the folder of references, but must not be taken for them.
    assert ["wer" in row for row in run.summary["recordings"]] == [False, True]


def test_a_second_run_leaves_a_busy_folder_alone(transcribe, halfway):
    process, _ = halfway
    settings = Path("out/config.yaml").read_text()
    for path, cause in (
        ("data/second.wav", "another run is writing"),
        ("missing.wav", "no such file"),
    ):
        run = transcribe(path, "decode.beam=9")
        assert run.status == 1
        assert cause in run.err
        assert run.read("config.yaml") == settings
    Path("go").touch()
    assert process.wait(PATIENCE) == 0
    assert [row["name"] for row in run.summary["recordings"]] == ["first", "second"]


def test_a_full_disk(start, quick, transcribe, pieces):
    pieces["morning"].save("in/short.wav")
    transcribe("in", output="warm")  # Compiled kernels would not fit.
    pieces["sun"].save("in/long.wav")
    process = start(quick("in"), "resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))")
    _, said = process.communicate(timeout=PATIENCE)
    assert process.returncode == 1
    [line] = said.splitlines()
    assert line.startswith("asradapt: in/long.wav: ")
    assert "cannot be written" in line
    assert not [*Path("out").glob("long.*"), *Path("out").glob(".*")]
    finished = stamps("short")
    run = transcribe("in")
    assert (run.status, run.text("long"), stamps("short")) == (0, pieces["sun"].text, finished)


def test_changed_audio_is_noticed_whatever_its_size_and_date(transcribe, pieces):
    path = pieces["morning"].save("talk.wav")
    before, length = path.stat(), len(pieces["morning"].samples)
    transcribe(path)
    pieces["sea"]._replace(samples=pieces["sea"].samples[:length]).save(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert transcribe(path).text("talk") == pieces["sea"].text


def test_what_is_done_again(transcribe, pieces):
    pieces["sea"].save("talk.wav")
    settings = {}

    def is_redone(**changes):
        before = stamps("talk")
        settings.update(changes)
        assert transcribe("talk.wav", **settings).status == 0
        return stamps("talk") != before

    transcribe("talk.wav")
    Path("talk.stm").write_text("talk 1 ann 0 2 the story\n")
    assert not is_redone(jobs=2, reference="talk.stm", unit="character")
    assert is_redone(decode="fast")
    for key, first, second in [
        ("segments", "talk 1 ann 0 2\n", "talk 1 ann 0 1\n"),
        ("pronunciations", "sea S IY\n", "sea Z IY\n"),
        ("notes", "The story.", "The sun."),
    ]:
        Path(key).write_text(first)
        assert is_redone(**{key: key})
        Path(key).write_text(second)
        assert is_redone()
    Path("out/passes/talk.passes").write_text('{"format_version": 1, "pass')
    assert is_redone()


def test_old_outputs_of_a_recording_that_now_fails_are_set_aside(transcribe, pieces):
    transcribe(pieces["sea"].save("talk.wav"))
    Path("talk.wav").write_bytes(b"no longer audio")
    run = transcribe("talk.wav")
    assert (run.status, run.summary["recordings"]) == (1, [])
    assert not list(run.folder.glob("talk.*"))
    assert "story" not in run.read("report.html")
    assert run.text("earlier/talk") == pieces["sea"].text


def test_a_run_that_stops_leaves_no_summary_of_the_one_before(transcribe, pieces, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    transcribe(pieces["sea"].save("talk.wav"))
    monkeypatch.setattr("asradapt.pipeline.transcriber.Transcriber.prepare", interrupt)
    assert transcribe("talk.wav", decode="fast").status == 130
    assert not [*Path("out").glob("summary.json"), *Path("out").glob("report.html")]


def test_a_damaged_cache_is_built_again(transcribe, pieces, monkeypatch, tmp_path, caplog):
    expected = transcribe(pieces["sea"].save("talk.wav")).read("talk.ctm")
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))
    transcribe("talk.wav", output="filling")
    entries = {path: path.read_bytes() for path in Path("cache").glob("*.safetensors")}
    assert len(entries) > 1
    for number, (path, content) in enumerate(entries.items()):
        # A new file, since this process may still have the old one mapped.
        path.unlink()
        path.write_bytes(content[:100] if number % 2 else content[:-64] + b"\x55" * 64)
    assert transcribe("talk.wav", output="again").read("talk.ctm") == expected
    assert caplog.text.count("is damaged") == len(entries)


def test_a_home_that_cannot_be_written(start, quick, pieces, tmp_path):
    # Permissions do not bind root, but nobody can make a folder inside a file.
    home, temporary = pieces["sea"].save(tmp_path / "talk.wav") / "home", tmp_path / "tmp"
    temporary.mkdir()
    unset = ("ASRADAPT_CACHE", "XDG_CACHE_HOME")
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    environment |= {"HOME": str(home), "TMPDIR": str(temporary)}
    environment.setdefault("NUMBA_CACHE_DIR", str(cache_folder() / "kernels"))  # saves compiling
    process = start(quick("talk.wav"), environment=environment)
    _, said = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, said
    assert Path("out/talk.txt").read_text().strip() == pieces["sea"].text
    assert list(temporary.glob("asradapt-cache-*/graph-*.safetensors"))


@pytest.mark.k2
def test_a_k2_worker_that_dies_fails_its_talk_and_does_not_hang(transcribe, pieces, monkeypatch):
    monkeypatch.setattr("asradapt.search.k2_engine._LARGE_GRAPH_ARCS", 0)
    earlier = set(multiprocessing.active_children())

    def kill_a_worker():
        wait_until(lambda: set(multiprocessing.active_children()) - earlier)
        os.kill((set(multiprocessing.active_children()) - earlier).pop().pid, signal.SIGKILL)

    killer = threading.Thread(target=kill_a_worker, daemon=True)
    killer.start()
    run = transcribe(pieces["sea"].save("talk.wav"), search="k2", jobs=2)
    assert run.status == 1
    assert "worker process died" in run.summary["failed"][0]["reason"]
    assert transcribe("talk.wav", search="k2").text("talk") == pieces["sea"].text


@pytest.mark.parametrize("library", [np, torch])
def test_memory_that_runs_out_anywhere_is_one_line(library, monkeypatch, capsys):
    monkeypatch.setattr("asradapt.cli.lm.main", lambda _: library.empty(1 << 58))
    assert main(["lm"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith("asradapt: memory ran out. ") and "allocate" in line
