"""`asradapt doctor`: what is installed, what a run would use, and how to get k2 or CUDA."""

import argparse
import importlib
import platform
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import metadata

from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import cache_folder

_PACKAGES = "asradapt torch k2 ctranslate2 numpy numba lhotse hydra-core pocketsphinx av soundfile"
_ESSENTIAL_MODULES = ("torch", "numba", "lhotse", "hydra", "av", "soundfile")
_LABEL_WIDTH = 14

_Row = tuple[str, str]


def main(arguments: Sequence[str]) -> int:
    """Print the findings. The status is 0 if transcription can work, whatever else is missing."""
    description = "Show versions, engine, device, extra and cache, and how to get what is missing."
    argparse.ArgumentParser("asradapt doctor", description=description).parse_args(arguments)
    _print("python", f"{platform.python_version()} ({sys.executable})")
    for package in _PACKAGES.split():
        _print(package, _version(package))
    print()
    problems = list(_import_problems())
    if not problems:
        for row in (*_engine(), *_device(), _neural_extra()):
            _print(*row)
    try:
        _print("cache", _describe_cache())
    except AsrAdaptError as error:
        problems.append(str(error))
    for problem in problems:
        _print("problem", problem)
    return 1 if problems else 0


def _print(label: str, text: str) -> None:
    lines = textwrap.wrap(text, 80, break_long_words=False, break_on_hyphens=False)
    print(label.ljust(_LABEL_WIDTH) + ("\n" + " " * _LABEL_WIDTH).join(lines))


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _import_problems() -> Iterator[str]:
    for module in _ESSENTIAL_MODULES:
        try:
            importlib.import_module(module)
        except Exception as error:  # a binary built for other libraries fails in many ways
            cause = str(error).strip().partition("\n")[0][:160]
            yield (
                f"{module} does not import: {cause}. Install into a new environment; `make "
                "install` in asradapt's source folder chooses versions that fit together."
            )
            return  # the later ones depend on the earlier


def _engine() -> Iterator[_Row]:
    from asradapt.search.engines import k2_problem

    if (problem := k2_problem()) is None:
        yield "engine", "k2; search=cpu chooses the built-in search"
        return
    yield "engine", f"the built-in search, because {problem}"
    yield (
        "to get k2",
        "A k2 wheel fits one Python and one torch. Take one for yours from k2's installation "
        "guide and `pip install` it, or run `make install VENV=new-folder K2=the-wheel` in "
        "asradapt's source folder. On x86-64 Linux with a Python 3.10 that has its shared "
        "library, `make install VENV=new-folder` fetches k2 by itself.",
    )


def _device() -> Iterator[_Row]:
    import torch

    from asradapt.search.engines import k2_problem

    if not torch.cuda.is_available():
        if torch.version.cuda is None:
            cause, cure = "this torch was built without CUDA", "Install a CUDA build of torch"
        elif shutil.which("nvidia-smi") is None:
            cause, cure = "no NVIDIA driver was found", "With an NVIDIA GPU, install its driver"
        else:
            cause = f"torch, built for CUDA {torch.version.cuda}, sees no GPU"
            cure = "Check CUDA_VISIBLE_DEVICES, and that nvidia-smi lists that CUDA or a newer one"
        yield "device", f"cpu; device=cuda is not usable, because {cause}"
        yield "to get CUDA", f"{cure}. To search on the GPU, k2 must be a CUDA build as well."
        return
    yield "device", f"cpu; device=cuda uses {torch.cuda.get_device_name()}"
    try:
        torch.ones(1, device="cuda").sum().item()
    except RuntimeError:
        yield (
            "to get CUDA",
            f"This torch, built for CUDA {torch.version.cuda}, cannot compute on that GPU. If the "
            "GPU has free memory, install a newer torch and a k2 wheel built for it.",
        )
    if k2_problem() is None and not sys.modules["k2"].with_cuda:
        yield "to get CUDA", "This k2 cannot search on a GPU. Install a CUDA build of it."


def _neural_extra() -> _Row:
    from asradapt.whisper.extra import require_extra

    try:
        require_extra()
    except AsrAdaptError as error:
        return "neural extra", f"missing, so experiment=lecture cannot run. {error}"
    gpus = sys.modules["ctranslate2"].get_cuda_device_count()
    return "neural extra", f"installed; Whisper can run on the CPU{' or a GPU' if gpus else ''}"


def _describe_cache() -> str:
    folder, size = cache_folder(), 0
    for path in folder.rglob("*"):
        with suppress(OSError):  # another run may be replacing it
            size += path.stat().st_size
    return f"{folder} ({size / 1e6:.0f} MB, safe to delete; ASRADAPT_CACHE moves it)"
