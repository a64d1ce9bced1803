// The ways to show a talk's words. talk_data.py describes the data.

const shade = (confidence) => `--shade:${(0.85 * (1 - confidence / 100) ** 1.2).toFixed(2)}`;
const change = (old, now) => make("span", { class: "change" }, old, " ", now);
const isAdapted = (data) => data.first_pass < data.passes.length - 1;

// A view's `mark` takes the elements of all words, and gives the pieces to show for each utterance.
// `above` and `beside` give what else it shows, for the talk and for an utterance.
const VIEWS = {
  confidence: {
    title: "Read and correct",
    isOffered: () => true,
    legend: () => [
      make("span", {}, [100, 80, 60, 40, 20].map((level) =>
        [make("span", { class: "word", style: shade(level) }, `${level}%`), " "])),
      make("span", { class: "word checked edited" }, "corrected"),
      "Click a word to listen; Esc pauses. Arrows move; Shift selects.",
    ],
    mark(data, words) {
      words.forEach((word, place) => word.setAttribute("style", shade(data.confidences[place])));
      return data.utterances.map(({ first, end }) => words.slice(first, end));
    },
  },
  heard: {
    title: "Who heard what",
    isOffered: (data) => data.heard.length > 0,
    legend: (data) => [make("span", {}, make("mark", {}, "Marked words"), ` differ from “${data.passes.at(-1)}”.`)],
    mark: (data, words) => data.utterances.map(({ first, end }) => words.slice(first, end)),
    beside(data, number, result) {
      const heard = data.heard.map((pass) => make("p", { class: "other", dir: "auto" }, heardPieces(pass[number])));
      if (![...heard, result].some((row) => row.textContent)) return null;
      const rows = [...heard, result].map((row, at) => [make("small", {}, data.passes[at]), row]);
      return make("div", { class: "passes" }, rows);
    },
  },
  notes: {
    title: "What notes changed",
    isOffered: (data) => data.replaced.length > 0,
    above: replacedTerms,
    legend: () => [change(make("del", {}, "heard"), "a term from the notes, the topics or the profile")],
    mark(data, words) {
      const replaced = new Map(data.replaced);
      const piece = (place) => (replaced.has(place)
        ? change(make("del", { "data-start": data.starts[place] }, replaced.get(place)), words[place])
        : words[place]);
      return data.utterances.map(({ first, end }) =>
        (places(first, end).some((place) => replaced.has(place)) ? places(first, end).map(piece) : []));
    },
  },
  changes: {
    title: "What adaptation changed",
    isOffered: isAdapted,
    legend: (data) => [
      change(make("del", {}, data.passes[data.first_pass]), data.passes.at(-1)),
      data.errors && ["better", "worse"].map((kind) =>
        make("span", { class: `change ${kind}` }, make("span", { class: "word" }, kind))),
    ],
    mark: (data, words) => data.utterances.map(({ start, first, end, changes }) => {
      const pieces = [];
      let place = first;
      for (const [from, to, before, gain] of changes) {
        const kind = gain > 0 ? "better" : gain < 0 ? "worse" : "";
        const time = from < to || from === first ? words[from] : words[from - 1];
        const old = before && make("del", {}, before);
        pieces.push(...words.slice(place, from), make(
          "span",
          { class: `change ${kind}`, "data-start": first < end ? time.dataset.start : start },
          spaced([old, ...words.slice(from, to)].filter(Boolean)),
        ));
        place = to;
      }
      return [...pieces, ...words.slice(place, end)];
    }),
  },
  errors: {
    title: "Errors",
    isOffered: (data) => Boolean(data.errors),
    legend: () => [errorSwatches(), "Under each error stands the reference."],
    mark(data, words) {
      const pieces = [...words.map((word) => [word]), []];
      const stack = (kind, heard, spoken) =>
        make("span", { class: `error ${kind}` }, heard, make("small", {}, spoken ?? "∅"));
      for (const place of data.unscored) words[place].classList.add("unscored");
      for (const [place, spoken, heard] of data.errors) {
        const own = pieces[place];
        if (heard === null) {
          const gap = stack("deletion", make("span", {}, "∅"), spoken);
          gap.dataset.start = words[Math.max(place - 1, 0)]?.dataset.start ?? 0;
          own.splice(Math.max(own.length - Number(place < words.length), 0), 0, gap);
        } else if (own.at(-1) === words[place]) {
          own[own.length - 1] = stack(spoken === null ? "insertion" : "substitution", words[place], spoken);
        } else {
          // A word such as "x-ray" is scored in parts.
          own.at(-1).lastChild.append(` ${spoken ?? "∅"}`);
        }
      }
      const rows = data.utterances.map(({ first, end }) => pieces.slice(first, end).flat());
      rows[Math.max(rows.length - 1, 0)] = [...(rows.at(-1) ?? []), ...pieces.at(-1)];
      return rows;
    },
  },
};

// What an earlier pass heard in one utterance. A piece that differs from the result has its start.
const heardPieces = (pieces) => pieces.map((piece) =>
  (Array.isArray(piece) ? make("mark", { "data-start": piece[1] }, piece[0]) : piece));

// Each term with what it replaced, the most frequent first, and a link to each place.
function replacedTerms(data, number) {
  const terms = new Map();
  for (const [place, old] of data.replaced) {
    const term = coreOf(data.words[place], old);
    if (!terms.has(term)) terms.set(term, []);
    terms.get(term).push([place, parts(old).core]);
  }
  const link = ([place]) => make("a", { href: `#${number}/confidence/${place}` }, clock(data.starts[place]));
  const rows = [...terms].sort(([, a], [, b]) => b.length - a.length).map(([term, uses]) => [
    make("b", {}, term),
    [...new Set(uses.map(([, old]) => old || "(nothing)"))].join(", "),
    count(uses.length),
    uses.map((use) => [link(use), " "]),
  ]);
  return make("div", { class: "terms" }, table(["Term", "Was heard as", "Times", "Check it at"], rows));
}
