"""Tables 3 to 7 and figure 3: triphones with syllables, and our neural model with Whisper."""

from collections.abc import Iterator

from reproduction.layouts import talks
from reproduction.study import Blocks, Run, Study, TestSet, error_rows, wer
from reproduction.units import in_units, share

from asradapt.transcript.edit_distance import matched

_ITERATIONS = range(1, 5)
_MLLR = ("acoustic=mllr_global", "acoustic.mllr.prior=0")
_MAP = ("acoustic=map_covariances", "acoustic.map.mean_prior=15")
_HALVES = ("adaptation.folds=2", "adaptation.strict_folds=true")
_WHISPER = "others=[{_target_: asradapt.Whisper, model: openai/whisper-tiny}]"
_Rows = dict[str, Blocks]


def reproduce(study: Study) -> None:
    curves = {**_triphones_and_syllables(study), **_ours_and_whisper(study)}
    with study.figure("iterations", *curves, x="Iteration", y="WER %") as panels:
        for axes, rows in zip(panels, curves.values(), strict=True):
            steps = [rows["unadapted"], *(rows[f"iteration {at}"] for at in _ITERATIONS)]
            axes.plot([wer(step) for step in steps], "o-", label="agreed words")
            for name, style in ("all frames", ":"), ("supervised", "--"):
                if name in rows:
                    axes.axhline(wer(rows[name]), linestyle=style, color="grey", label=name)


def _triphones_and_syllables(study: Study) -> dict[str, _Rows]:
    test, bundle = talks(study), study.shared / "syllables"
    speech, text = study.corpus("LibriSpeech/train-clean-5"), study.corpus("books")
    training = ("experiment=syllables", f"corpus={speech}", f"text={text}", f"output={bundle}")
    study.command(bundle / "training.json", "train", *training, *study.cores)
    paper = ("experiment=nakagawa2005", f"second_model={bundle}")
    both, halves = study.run("both", test, *paper), study.run("both-halves", test, *paper, *_HALVES)
    study.table("Tables 3 and 5: triphones and syllables", _agreement(both))
    curves = {}
    for system, first, later, own in (
        ("triphones", "baseline", "adapted", _MLLR),
        ("syllables", "other", "other", (f"model={bundle}", *_MAP)),
    ):
        held_out = {"unadapted": both.errors(first), "agreed words": halves.errors(f"{later} 1")}
        held_out |= _alone(study, f"{system}-halves", test, *own, *_HALVES)
        _table(study, f"Tables 4 and 6: {system}, tested on other speech", held_out)
        curves[system] = _by_iteration(both, first, later)
        curves[system] |= _alone(study, system, test, *own, "adaptation.folds=1")
        _table(study, f"Table 7: {system}, tested on the same speech", curves[system])
    return curves


def _ours_and_whisper(study: Study) -> dict[str, _Rows]:
    test = TestSet(study.corpus("accents"), study.corpus("accents"))
    own = ("model=en-us-neural", "segmenter.target_duration=3", *_MLLR)
    paper = ("experiment=nakagawa2005", "second_model=null", _WHISPER)
    both = study.run("with-whisper", test, *paper, *own)
    study.table("Tables 3 and 5: en-us-neural and whisper-tiny", _agreement(both))
    ours = _by_iteration(both, "baseline", "adapted")
    ours |= _alone(study, "neural", test, *own, "adaptation.folds=1")
    _table(study, "Table 7: en-us-neural, tested on the same speech", ours)
    whisper = _by_iteration(both, "other", "other")
    study.table("Table 7: whisper-tiny", error_rows(whisper, "unadapted"))
    return {"en-us-neural": ours, "whisper-tiny": whisper}


def _alone(study: Study, name: str, test: TestSet, *overrides: str) -> _Rows:
    """One recogniser, adapted on all of its own words and on the true ones."""
    experiments = {"all frames": "experiment=map", "supervised": "experiment=supervised"}
    return {
        row: study.run(f"{name}-{row.replace(' ', '-')}", test, experiment, *overrides).errors()
        for row, experiment in experiments.items()
    }


def _by_iteration(run: Run, first: str, later: str) -> _Rows:
    rows = {f"iteration {at}": run.errors(f"{later} {at}") for at in _ITERATIONS}
    return {"unadapted": run.errors(first), **rows}


def _table(study: Study, title: str, rows: _Rows) -> None:
    study.table(title, error_rows(rows, "all frames", gap=("all frames", "supervised")))


def _agreement(run: Run) -> Iterator[list[str]]:
    """The labels that each iteration learns from, after those of the first recogniser alone."""
    units = ("word", "syllable")
    yield ["Labels", *(f"{u.capitalize()} {m} %" for u in units for m in ("precision", "recall"))]
    passes = {"all of ours": ("baseline", "baseline"), "iteration 1": ("baseline", "other")}
    passes |= {f"iteration {at + 1}": (f"adapted {at}", f"other {at}") for at in _ITERATIONS[:-1]}
    for row, names in passes.items():
        cells = [row]
        for unit in units:
            right = kept = spoken = 0
            for recording, reference in run.references.items():
                heard = (run.transcript(recording, name).words for name in names)
                ours, theirs = (in_units((word.text for word in own), unit) for own in heard)
                said, is_agreed = in_units(reference.words, unit), matched(ours, theirs)[0]
                right += int((is_agreed & matched(ours, said)[0]).sum())
                kept, spoken = kept + int(is_agreed.sum()), spoken + len(said)
            cells += [share(right, kept), share(right, spoken)]
        yield cells
