"""One global MLLR transform for PocketSphinx, from sphinxtrain's `bw` and `mllr_solve`."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
from pocketsphinx import get_model_path

_MODEL = Path(get_model_path("en-us/en-us"))
# Debian and a build from source both keep the programs off the PATH.
_FOLDERS = ["/usr/lib/sphinxtrain", "/usr/local/libexec/sphinxtrain", *os.get_exec_path()]


def has_sphinxtrain() -> bool:
    return all(_find(program) for program in ("bw", "mllr_solve"))


def estimate_mllr(model: Path, scratch: Path, labels: list[list[str]]) -> Path:
    """The transform's file. `scratch` has a cepstrum file for each entry of `labels`, in order."""
    names = [path.stem for path in sorted(scratch.glob("*.mfc"))]
    spoken = {name: entries for name, entries in zip(names, labels, strict=True) if entries}
    (scratch / "names").write_text("".join(f"{name}\n" for name in spoken))
    (scratch / "labels").write_text(
        "".join(f"{' '.join(entries)} ({name})\n" for name, entries in spoken.items())
    )
    gaussians = {"meanfn": _MODEL / "means", "varfn": _MODEL / "variances", "accumdir": scratch}
    _run(
        "bw",
        **gaussians,
        moddeffn=model / "mdef",
        mixwfn=model / "mixture_weights",
        tmatfn=_MODEL / "transition_matrices",
        ts2cbfn=".ptm.",
        svspec="0-12/13-25/26-38",
        cmn="batch",
        dictfn=get_model_path("en-us/cmudict-en-us.dict"),
        fdictfn=_MODEL / "noisedict",
        cepdir=scratch,
        ctlfn=scratch / "names",
        lsnfn=scratch / "labels",
    )
    _run("mllr_solve", **gaussians, outmllrfn=scratch / "mllr")
    return scratch / "mllr"


def export_model(folder: Path) -> None:
    """Write the two model files that the wheel holds only in forms that sphinxtrain cannot read."""
    folder.mkdir(parents=True)
    (folder / "mdef").write_text(_text_definition((_MODEL / "mdef").read_bytes()))
    (folder / "mixture_weights").write_bytes(_float_weights((_MODEL / "sendump").read_bytes()))


def _find(program: str) -> str | None:
    return shutil.which(program, path=os.pathsep.join(_FOLDERS))


def _run(program: str, **options: object) -> None:
    flags = [text for name, value in options.items() for text in (f"-{name}", str(value))]
    done = subprocess.run(
        [_find(program) or program, *flags], capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise SystemExit(f"{program} failed:\n{done.stderr[-2000:]}")


def _text_definition(data: bytes) -> str:
    start = 12 + int.from_bytes(data[8:12], "little")
    bases, total, length, base_states, states, matrices, sequences, _, nodes, _ = np.frombuffer(
        data, "<i4", 10, start
    ).tolist()
    names = [name.decode() for name in data[start + 40 :].split(b"\0", bases)[:bases]]
    start += 40 + sum(len(name) + 1 for name in names)
    start += -start % 4 + 8 * nodes
    phones = np.frombuffer(data, "<i4, <i4, u1, u1, u1, u1", total, start)
    tied = np.frombuffer(data, "<i2", sequences * length, start + phones.nbytes + 4)
    rows = [
        f"0.3\n{bases} n_base\n{total - bases} n_tri\n{total * (length + 1)} n_state_map",
        f"{states} n_tied_state\n{base_states} n_tied_ci_state\n{matrices} n_tied_tmat",
    ]
    for index, (sequence, matrix, kind, *context) in enumerate(phones.tolist()):
        if index < bases:
            phone = f"{names[index]} - - - {'filler' if kind else 'n/a'}"
        else:
            phone = f"{' '.join(names[base] for base in context)} {'ibes'[kind]} n/a"
        own_states = " ".join(map(str, tied[sequence * length : (sequence + 1) * length]))
        rows.append(f"{phone} {matrix} {own_states} N")
    return "\n".join(rows) + "\n"


def _float_weights(data: bytes) -> bytes:
    start = 0
    while length := int.from_bytes(data[start : start + 4], "little"):
        start += 4 + length
    gaussians, states = np.frombuffer(data, "<i4", 2, start + 4)
    steps = np.frombuffer(data, np.uint8, offset=start + 12).reshape(-1, gaussians, states)
    weights = 1.0001 ** (-1024.0 * steps.transpose(2, 0, 1))
    sizes = np.array([0x11223344, *weights.shape, weights.size], "<i4")
    return b"s3\nversion 1.0\nendhdr\n" + sizes.tobytes() + weights.astype("<f4").tobytes()
