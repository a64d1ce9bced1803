// The page about the whole run.

const ERROR_KINDS = ["substitution", "deletion", "insertion"];
const errorSwatches = () => ERROR_KINDS.map((kind) => swatch(kind, kind));

function errorTile(unit, rates) {
  const ends = rates.length > 1 ? [rates[0], rates.at(-1)] : rates;
  return [`${unit[0].toUpperCase()}${unit.slice(1)} error rate`, ends.map(percent).join(" → ")];
}

function overviewPage(run) {
  const total = (key) => run.talks.reduce((sum, talk) => sum + talk[key], 0);
  const isScored = run.passes.some((pass) => "wer" in pass);
  return [
    make("h1", {}, "Overview"),
    note(`Passes: ${run.passes.map((pass) => pass.name).join(", ") || "none"}`),
    tiles([
      ["Talks", count(run.talks.length)],
      ["Audio", clock(total("seconds"))],
      ["Words", count(total("words"))],
      run.passes.length > 1 && ["Changes by adaptation", count(total("changes"))],
      isScored && errorTile(run.unit, run.passes.slice(run.first_pass).map((pass) => pass.wer)),
    ]),
    run.failed.length > 0 && failedInputs(run.failed),
    isScored && errorsByPass(run.passes, run.unit),
    run.curves.length > 0 && confidenceCurves(run.curves),
    run.talks.length > 0 && talkTable(run, isScored),
  ];
}

function failedInputs(failed) {
  const rows = failed.map(({ input, reason }) => make("tr", {}, make("td", {}, input), make("td", {}, reason)));
  const title = `${count(failed.length)} input${failed.length > 1 ? "s" : ""} failed`;
  return make("section", { class: "failed" }, make("h2", {}, title), make("table", {}, rows));
}

function errorsByPass(passes, unit) {
  const parts = (pass) => ERROR_KINDS.map((kind) => [kind, pass[`${kind}s`]]);
  const most = Math.max(...passes.map((pass) => pass.substitutions + pass.deletions + pass.insertions));
  const rows = passes.map((pass) => [
    pass.name,
    ...parts(pass).map(([, errors]) => count(errors)),
    make("b", {}, percent(pass.wer)),
    bar(parts(pass), most),
  ]);
  return section(
    "Errors by pass",
    table(["Pass", ...ERROR_KINDS.map((kind) => swatch(kind, `${kind}s`)), "Error rate", ""], rows),
    note(`Of ${count(passes[0].reference_length)} ${unit}s in the reference.`),
  );
}

function talkTable(run, isScored) {
  const hasPasses = run.passes.length > 1;
  const ends = hasPasses ? [["first", 0], ["last", -1]] : [["last", -1]];
  const names = { first: run.passes[run.first_pass].name, last: run.passes.at(-1).name };
  const worst = run.talks.reduce((most, talk) => Math.max(most, ...talk.rates), 0);
  const errors = ({ rates }) => [
    ...ends.map(([, at]) => (rates.length ? percent(rates.at(at)) : "–")),
    ends.map(([kind, at]) => bar([[kind, rates.at(at) ?? 0]], worst)),
  ];
  const rows = run.talks.map((talk, number) => [
    make("a", { href: `#${number}` }, talk.name),
    clock(talk.seconds),
    count(talk.words),
    talk.words ? percent(talk.confidence) : "–",
    ...(hasPasses ? [count(talk.changes)] : []),
    ...(isScored ? errors(talk) : []),
  ]);
  const headings = [
    ...["Talk", "Length", "Words", "Confidence"],
    ...(hasPasses ? ["Changes"] : []),
    ...(isScored ? [...ends.map(([kind]) => swatch(kind, hasPasses ? names[kind] : "Error rate")), ""] : []),
  ];
  return section(isScored ? "Errors by talk" : "Talks", table(headings, rows));
}

function confidenceCurves(curves) {
  const kind = (curve) => (curve === curves.at(-1) ? "last" : "first");
  const figure = (caption, xTitle, yTitle, points) => {
    const series = curves.map((curve) => ({ kind: kind(curve), points: points(curve) }));
    return make("figure", {}, chart(xTitle, yTitle, series), make("figcaption", { class: "note" }, caption));
  };
  const bins = (curve) => curve.calibration.map(([x, y, words]) => [x, y, `${count(words)} words`]);
  const label = (curve) => `${curve.name}: area under ROC ${curve.area.toFixed(3)}`;
  return section(
    "How far confidence can be trusted",
    legend(curves.map((curve) => swatch(kind(curve), label(curve)))),
    make(
      "div",
      { class: "charts" },
      figure("Calibration: on the diagonal, confidence is the chance of being right.",
        "Confidence", "Words that are right", bins),
      figure("ROC: what each threshold keeps. The upper left is best.",
        "Wrong words kept", "Right words kept", (curve) => curve.roc),
    ),
  );
}
