import hashlib
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from asradapt.cli import doctor
from asradapt.whisper.download import DownloadError
from recipes import install, whisper_ready

ROOT = Path(__file__).resolve().parents[1]
PYPI_WHEEL = "k2-1.23.4-py3.10-none-any.whl"
CUDA_WHEEL = "k2-1.24.4.dev20240223+cuda12.1.torch2.2.0-cp311-cp311-manylinux2014_x86_64.whl"


def write_wheel(path, metadata=""):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("k2-1.dist-info/METADATA", f"Name: k2\n{metadata}\n")
    return path


def write_program(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


class Machine:
    """Stands in for interpreters, venv and pip, and records what pip is asked for."""

    def __init__(self, folder, monkeypatch):
        self.venv = folder / "venv"
        self.wheel = write_wheel(folder / PYPI_WHEEL, "Requires-Dist: torch (==1.13.1)")
        self.pythons = [self.python(folder / f"python3.{minor}", minor) for minor in (11, 10)]
        self.pip_calls, self.has_k2, self.k2_error = [], False, None
        self.reaches_pytorch, self.cuda = True, "12.1"
        checksum = hashlib.sha256(self.wheel.read_bytes()).hexdigest()
        monkeypatch.setattr(install, "_PYPI_K2_SHA256", checksum)
        monkeypatch.setattr(install, "_interpreters", lambda name: self.pythons)
        monkeypatch.setattr(install, "_download_k2", lambda python, folder: self.wheel)
        monkeypatch.setattr(install, "_run", self.make_venv)
        monkeypatch.setattr(install, "_pip", self.pip)
        monkeypatch.setattr(install, "_import_problem", self.import_problem)
        monkeypatch.setattr(install.platform, "system", lambda: "Linux")
        monkeypatch.setattr(install.platform, "machine", lambda: "x86_64")

    @staticmethod
    def python(path, minor):
        answers = '*cuda*) cat "$0.torch";; *torch*) echo 2.4.1;; *platlib*) dirname "$0";;'
        return write_program(path, f'case "$2" in {answers} *) echo 3 {minor};; esac')

    def make_venv(self, python, *arguments):
        (self.venv / "bin").mkdir(parents=True)
        shutil.copy(python, self.venv / "bin/python")

    def pip(self, python, *arguments):
        self.pip_calls.append(" ".join(map(str, arguments)))
        if torch := re.fullmatch(r"torch==([\d.]+)(\+cu121)?", str(arguments[-1])):
            if torch[2] and not self.reaches_pytorch:
                raise install.InstallError("no such version")
            Path(f"{python}.torch").write_text(f"{torch[1]} {'12.1' if torch[2] else self.cuda}")
        if arguments[0] == "download":
            with zipfile.ZipFile(Path(arguments[-1], "sphinx.whl"), "w") as archive:
                archive.writestr(install._DICTIONARY, "current")
        elif "k2" in Path(arguments[-1]).name:
            self.has_k2 = arguments[0] == "install"

    def import_problem(self, python, modules):
        if modules == "k2":
            return self.k2_error if self.has_k2 else "No module named 'k2'"
        return None

    def venv_version(self):
        return install._python_version(self.venv / "bin/python")


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Machine(tmp_path, monkeypatch)


def test_python_310_gets_pypi_k2_and_a_second_install_does_nothing(machine):
    assert "PyPI's k2" in install.install(machine.venv, "")
    assert machine.venv_version() == (3, 10)
    assert "torch==1.13.1 numpy<2 graphviz" in machine.pip_calls[0]
    assert machine.pip_calls[1].endswith("k2-1.23.4-py3-none-any.whl")
    assert "up to date" in install.install(machine.venv, "")
    assert len(machine.pip_calls) == 2


def test_the_neural_extra_comes_unless_it_is_left_out_and_that_choice_stays(machine):
    install.install(machine.venv, "none", "0")
    assert "up to date" in install.install(machine.venv, "none")
    install.install(machine.venv, "none", "1")
    shutil.rmtree(machine.venv)
    install.install(machine.venv, "none")
    assert ["neural" in call for call in machine.pip_calls] == [False, True, True]
    with pytest.raises(install.InstallError, match="NEURAL=no: give 1 or 0"):
        install.install(machine.venv, "none", "no")


def test_a_given_wheel_brings_its_python_and_torch_and_stays(machine, tmp_path):
    wheel = write_wheel(tmp_path / CUDA_WHEEL)
    assert "torch 2.2.0" in install.install(machine.venv, str(wheel))
    assert machine.venv_version() == (3, 11)
    assert machine.pip_calls[0].endswith("/whl/cu121 torch==2.2.0+cu121")
    assert "torch==2.2.0 numpy<2" in machine.pip_calls[1]
    assert CUDA_WHEEL in install.install(machine.venv, "")


def test_the_usual_torch_serves_a_cuda_wheel_only_if_its_cuda_is_the_same(machine, tmp_path):
    wheel, machine.reaches_pytorch, machine.cuda = write_wheel(tmp_path / CUDA_WHEEL), False, "11.8"
    with pytest.raises(install.InstallError, match=r"needs torch 2.2.0 for CUDA 12.1.*CUDA 11.8"):
        install.install(machine.venv, str(wheel))
    machine.cuda = "12.1"
    assert "for CUDA 12.1" in install.install(machine.venv, str(wheel))


def test_an_older_pocketsphinx_gets_the_current_dictionary(machine, monkeypatch):
    python = machine.python(machine.venv / "bin/python", 10)
    dictionary = write_program(python.parent / install._DICTIONARY, "older")
    with pytest.raises(install.InstallError, match="has the checksum"):
        install.install(machine.venv, "none")
    monkeypatch.setattr(install, "_DICTIONARY_SHA256", hashlib.sha256(b"current").hexdigest())
    install.install(machine.venv, "none")
    assert dictionary.read_text() == "current"


def test_the_cache_is_filled_once_for_each_cache(machine, monkeypatch):
    install.install(machine.venv, "none")
    runs = []
    monkeypatch.setattr(install, "_run", lambda *command, stdout: runs.append(command))
    for cache in "one", "one", "another":
        monkeypatch.setenv("ASRADAPT_CACHE", cache)
        install.prepare(machine.venv)
    assert len(runs) == 2 and (ROOT / runs[0][4]).is_file()
    assert "up to date" in install.install(machine.venv, "none")


@pytest.mark.parametrize("fault", ["no Python 3.10", "checksum", "no import"])
def test_a_k2_that_cannot_be_had_leads_to_the_builtin_search(machine, fault, capsys):
    if fault == "no Python 3.10":
        machine.pythons.pop()
    elif fault == "checksum":
        write_wheel(machine.wheel, "Requires-Dist: torch (==1.13.1)\nAltered: yes")
    else:
        machine.k2_error = "libpython3.10.so: no import"
    assert "built-in search" in install.install(machine.venv, "")
    assert fault in capsys.readouterr().out
    assert machine.venv_version() == (3, 11)
    assert not machine.has_k2


def test_a_given_wheel_that_does_not_import_is_an_error(machine):
    machine.k2_error = "undefined symbol"
    with pytest.raises(install.InstallError, match="does not import: undefined symbol"):
        install.install(machine.venv, str(machine.wheel))


@pytest.mark.parametrize("has_k2", [False, True])
def test_an_existing_environment_is_kept(machine, has_k2):
    machine.python(machine.venv / "bin/python", 12)
    machine.has_k2 = has_k2
    route = install.install(machine.venv, "")
    assert ("already installed" if has_k2 else "built-in search") in route
    assert ("torch==2.4.1" in machine.pip_calls[0]) == has_k2
    assert machine.venv_version() == (3, 12)


def test_a_folder_of_other_files_is_left_alone(machine):
    machine.venv.mkdir()
    (machine.venv / "thesis.tex").touch()
    with pytest.raises(install.InstallError, match="no working Python"):
        install.install(machine.venv, "")
    assert [path.name for path in machine.venv.iterdir()] == ["thesis.tex"]


def test_a_bad_wheel_is_named(machine, tmp_path):
    (tmp_path / "text.whl").write_text("not an archive")
    write_wheel(tmp_path / "renamed.whl")
    for name, cause in [("absent", "no such"), ("text", "not a wheel"), ("renamed", "own name")]:
        with pytest.raises(install.InstallError, match=f"{name}.whl.*{cause}"):
            install.install(machine.venv, str(tmp_path / f"{name}.whl"))


def test_pyenv_is_searched_past_a_shim_that_fails(tmp_path, monkeypatch):
    write_program(tmp_path / "shims/python3.99", "exit 127")
    python = write_program(tmp_path / "versions/3.99.1/bin/python3.99", "echo 3 99")
    monkeypatch.setenv("PATH", str(tmp_path / "shims"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path))
    assert install.find_python((3, 99)) == python


def test_make_demo_passes_paths_whole_and_finds_the_script(tmp_path, require_program):
    write_program(tmp_path / "a venv/bin/asradapt", 'printf "%s\\n" "$@"')

    def arguments(*variables):
        command = [require_program("make"), "-s", "demo", "PYTHON=true", f"VENV={tmp_path}/a venv"]
        environment = {"PATH": os.environ["PATH"]}
        printed = subprocess.check_output([*command, *variables], cwd=ROOT, env=environment)
        return dict(line.split("=", 1) for line in printed.decode().splitlines()[1:])

    python = write_program(tmp_path / "a venv/bin/python", "exit 0")
    assert arguments("AUDIO=talk.mp3")["experiment"] == "lecture"
    assert "experiment" not in arguments()
    write_program(python, "exit 1")
    assert all((ROOT / arguments()[key]).is_file() for key in ("input", "reference"))
    audio = tmp_path / "Ann's $5 talk, (v1.2).mp3"
    assert arguments(f"AUDIO={audio}") == {"input": str(audio), "output": "outputs/demo"}
    audio.with_suffix(".txt").touch()
    assert arguments(f"AUDIO={audio}")["reference"] == str(audio.with_suffix(".txt"))
    assert arguments(f"AUDIO={audio}", "REFERENCE=my notes.stm")["reference"] == "my notes.stm"


def test_the_wheel_holds_the_package_and_its_configuration_only(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    configs = [f"asradapt/{path.relative_to(ROOT)}" for path in (ROOT / "conf").rglob("*.yaml")]
    assert {"asradapt/py.typed", *configs} <= set(names)
    assert all(name.startswith(("asradapt/", "asradapt-")) for name in names)


def test_doctor_explains_a_broken_k2_in_a_line(tmp_path):
    (tmp_path / "k2.py").write_text(
        "raise ImportError('_k2.so: undefined symbol: _ZN3c10\\ntrace')"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path), "ASRADAPT_CACHE": str(tmp_path)}
    script = "from asradapt.cli.doctor import main; raise SystemExit(main([]))"
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert "built for another version of torch" in " ".join(printed.split())
    assert "to get k2" in printed and str(tmp_path) in printed
    assert "_ZN3c10" not in printed


def test_doctor_fails_when_a_dependency_does_not_import(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "av", None)
    assert doctor.main([]) == 1
    assert "av does not import" in capsys.readouterr().out


def test_doctor_reports_the_neural_extra_and_does_not_need_it(monkeypatch, capsys):
    assert doctor.main([]) == 0
    assert "neural extra  installed" in capsys.readouterr().out
    monkeypatch.setitem(sys.modules, "ctranslate2", None)
    assert doctor.main([]) == 0
    assert "neural extra  missing" in capsys.readouterr().out


@pytest.mark.parametrize("lacking", ["extra", "network"])
def test_the_demo_says_why_it_falls_back(lacking, tmp_path, monkeypatch, capsys):
    def unreachable(name):
        raise DownloadError(f"{name}: no network")

    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path))
    monkeypatch.setattr("asradapt.whisper.store.download", unreachable)
    monkeypatch.setattr("asradapt.whisper.network._loaded", {})
    if lacking == "extra":
        monkeypatch.setitem(sys.modules, "ctranslate2", None)
    assert whisper_ready.main() == 1
    cause, consequence = capsys.readouterr().err.splitlines()
    assert lacking in cause and "embedded model" in consequence
