"""Tables 3 to 5, on live lectures. Earlier courses' captions are the presentations, T0."""

from collections.abc import Callable, Iterator

from reproduction.study import Run, Study, TestSet, change, wer

_SCHEMES = {"(H\\|H)": "talk_classes", "(T0\\|H)": "corpus_classes", "(Tj\\|H)": "topic_classes"}
_PASSES = {"1": "baseline", "2": "adapted 1", "3": "adapted 2", "4": "adapted 3"}
_SETS: dict[str, Callable[[str], bool]] = {
    "all lectures": bool,
    "lecture 1": lambda name: name.startswith("lecture1"),
    "lecture 2": lambda name: not name.startswith("lecture1"),
}


def reproduce(study: Study) -> None:
    test = TestSet(study.corpus("classroom"), study.corpus("classroom"))
    captions, ngram = study.corpus("captions"), study.shared / "captions.arpa.gz"
    study.command(ngram, "lm", "train", f"text={captions}", f"output={ngram}")
    common = ("experiment=lussier2004", "model=en-us-neural", f"lm={ngram}", f"topics={captions}")
    runs = {}
    for scheme, name in _SCHEMES.items():
        own = (*common, f"language={name}")
        known = ("adaptation.supervised=true", "adaptation.iterations=1")
        runs[scheme] = (
            study.run(name, test, *own, f"adaptation.iterations={len(_PASSES) - 1}"),
            study.run(f"{name}-supervised", test, *own, *known),
        )
    for title, recordings in _SETS.items():
        study.table(f"Tables 3 to 5: WER % on {title}", _by_pass(runs, recordings))
    with study.figure("passes", "All lectures", x="Pass", y="WER %") as [axes]:
        for scheme, (run, _) in runs.items():
            rates = [wer(run.errors(name)) for name in _PASSES.values()]
            axes.plot(list(_PASSES), rates, "o-", label=scheme.replace("\\", ""))


def _by_pass(
    runs: dict[str, tuple[Run, Run]], recordings: Callable[[str], bool]
) -> Iterator[list[str]]:
    """Each figure is followed by its difference from the first pass."""
    yield ["Pass", *runs]
    for row, name in {**_PASSES, "supervised": None}.items():
        cells = [row]
        for run, supervised in runs.values():
            blocks = (run if name else supervised).errors(name, recordings)
            first = run.errors("baseline", recordings)
            cells.append(
                f"{wer(blocks):.1f}" + ("" if row == "1" else f", {change(first, blocks)}")
            )
        yield cells
