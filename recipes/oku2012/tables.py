"""Tables II and III, on two readers who take turns in a simulated hall."""

from reproduction.layouts import hall_programme
from reproduction.study import Study, error_rows, wer

_ON_LINE = ("experiment=oku2012",)
_OFF_LINE = (
    *("experiment=error_weighted", "adaptation.folds=2"),
    *("adaptation.labels=forward_backward", "weighting.masked=false"),
)
_WEAKER_PRIORS = ("acoustic.mllr.prior=20", "acoustic.map.mean_prior=5")


def _alphas(mllr: float, map_: float, order: int | str = 2) -> tuple[str, ...]:
    alphas = f"step_weightings.mllr.alpha={mllr}", f"weighting.alpha={map_}"
    return *alphas, f"weighting.lm_order={order}"


def reproduce(study: Study) -> None:
    test, uniform = hall_programme(study), _alphas(0, 0, "null")
    # The alphas are those of the paper's table I.
    settings = {
        "II: off-line": (_OFF_LINE, _alphas(20, 0.3, "null"), _alphas(10, 0.3)),
        "III: on-line": (_ON_LINE, _alphas(100, 1.5, "null"), _alphas(20, 0.6)),
    }
    tables = {}
    for title, (common, trigram, bigram) in settings.items():
        methods = {
            "uniform": uniform,
            "uniform with weaker priors": (*uniform, *_WEAKER_PRIORS),
            "trigram": trigram,
            "bigram": bigram,
        }
        runs = {
            name: study.run(f"{title.split()[1]}-{name.replace(' ', '-')}", test, *common, *own)
            for name, own in methods.items()
        }
        tables[title] = {"unadapted": runs["uniform"].errors("baseline")}
        tables[title] |= {name: run.errors() for name, run in runs.items()}
        study.table(f"Table {title}", error_rows(tables[title], "uniform"))
    with study.figure("methods", *tables, x="WER %", y="") as panels:
        for axes, rows in zip(panels, tables.values(), strict=True):
            axes.barh(list(rows), [wer(blocks) for blocks in rows.values()], label="errors")
