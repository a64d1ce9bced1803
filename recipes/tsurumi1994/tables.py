"""Table 1 and figure 2, on strings of digits: a task with a grammar and six speakers."""

from pathlib import Path

from reproduction.layouts import digit_strings
from reproduction.study import Blocks, Run, Study, error_rows, wer
from reproduction.units import in_units, share

from asradapt.transcript.edit_distance import matched

_AMOUNTS = (2, 5, 10, 20)
_TESTED = 40
_GRAMMAR = f"grammar={Path(__file__).parents[1] / 'digits' / 'strings.jsgf'}"
_LABELS = {"grammar": (), "n-gram": ("null",), "free loop": ("units",)}


def reproduce(study: Study) -> None:
    most = _AMOUNTS[-1]
    test, adapted_on = digit_strings(study, most + _TESTED), digit_strings(study, most)

    def errors(name: str, sentences: int, *overrides: str) -> Blocks:
        """On the same last sentences, however many of the first were learnt from."""
        paper = ("experiment=tsurumi1994", _GRAMMAR, f"transcriber.sentences={sentences}")
        return study.run(name, test, *paper, *overrides).errors(passages=slice(most, None))

    amounts = {f"{n} sentences": errors(f"sentences-{n}", n) for n in (0, *_AMOUNTS)}
    study.table("Errors against the number of sentences", error_rows(amounts, "0 sentences"))
    rows, accuracies = {"unadapted": amounts["0 sentences"]}, [["Labels", "Phones right %"]]
    for name, grammar in _LABELS.items():
        short = name.replace(" ", "-")
        source = [f"others=[{{grammar: {own}}}]" for own in grammar]
        rows[name] = errors(short, most, *source) if grammar else amounts[f"{most} sentences"]
        plain = [f"grammar={own}" for own in grammar] or [_GRAMMAR]
        labels = study.run(f"labels-{short}", adapted_on, "experiment=baseline", *plain)
        accuracies.append([name, share(*_right_phones(labels))])
    rows["true words"] = errors("supervised", most, "adaptation.supervised=true")
    study.table("Table 1: the unadapted model's labels", accuracies)
    title = f"Figure 2: after {most} sentences, by the source of their labels"
    study.table(title, error_rows(rows, "unadapted", gap=("unadapted", "true words")))
    with study.figure("sentences", "Sequential MAP", x="Sentences", y="WER %") as [axes]:
        axes.plot((0, *_AMOUNTS), [wer(own) for own in amounts.values()], "o-", label="grammar")
        for name in ("n-gram", "free loop", "true words"):
            axes.plot(most, wer(rows[name]), "s", label=name)


def _right_phones(run: Run) -> tuple[int, int]:
    """How many of the labels' phones were spoken there, and how many they are."""
    flags = [
        flag
        for name, reference in run.references.items()
        for passage, utterance in zip(reference.passages, run.transcript(name).utterances)
        for flag in matched(
            in_units((word.text for word in utterance.words), "phone"),
            in_units(passage.words, "phone"),
        )[0]
    ]
    return int(sum(flags)), len(flags)
