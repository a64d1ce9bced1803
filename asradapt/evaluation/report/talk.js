// The page about one talk. talk_data.py describes the data.

const shade = (confidence) => `--shade:${(0.85 * (1 - confidence / 100) ** 1.2).toFixed(2)}`;

// A view's `mark` takes the elements of all words, and gives the pieces to show for each utterance.
const VIEWS = {
  confidence: {
    title: "Confidence",
    isOffered: () => true,
    legend: () => [
      make("span", {}, [100, 80, 60, 40, 20].map((level) =>
        [make("span", { class: "word", style: shade(level) }, `${level}%`), " "])),
      "Click a word to listen from there; Esc pauses.",
    ],
    mark(data, words) {
      words.forEach((word, place) => word.setAttribute("style", shade(data.confidences[place])));
      return data.utterances.map(({ first, end }) => words.slice(first, end));
    },
  },
  changes: {
    title: "What adaptation changed",
    isOffered: (data) => data.passes.length > 1,
    legend: (data) => [
      make("span", { class: "change" }, make("del", {}, data.passes[0]), " ", data.passes.at(-1)),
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

const spaced = (pieces) => pieces.flatMap((piece, place) => (place ? [" ", piece] : [piece]));

function talkPage(run, number, wantedView, player) {
  const talk = run.talks[number];
  const data = JSON.parse(storedText(`talk-${number}`));
  const offered = Object.keys(VIEWS).filter((name) => VIEWS[name].isOffered(data));
  const shown = offered.includes(wantedView) ? wantedView : offered[0];
  const words = wordElements(data);
  player.open(talk, number, words);
  const tab = (name) =>
    make("a", { href: `#${number}/${name}`, "aria-current": name === shown }, VIEWS[name].title);
  return [
    make("h1", {}, talk.name),
    note(talk.input),
    tiles([
      ["Length", clock(talk.seconds)],
      ["Words", count(talk.words)],
      talk.words > 0 && ["Mean confidence", percent(talk.confidence)],
      data.passes.length > 1 && ["Changes by adaptation", count(talk.changes)],
      talk.rates.length > 0 && errorTile(run.unit, talk.rates),
    ]),
    data.added_words.length > 0 && addedWords(data, words),
    make(
      "section",
      { id: "transcript" },
      make("div", { class: "tabs" }, offered.map(tab)),
      legend(VIEWS[shown].legend(data)),
      talk.words === 0 && note("No words were recognised."),
      utterances(data, VIEWS[shown].mark(data, words)),
    ),
  ];
}

function wordElements(data) {
  const added = new Set(data.added_words.map(([word]) => word));
  return data.words.map((text, place) => make("span", {
    class: added.has(text) ? "word added" : "word",
    "data-start": data.starts[place],
    title: `${clock(data.starts[place])}, confidence ${data.confidences[place]}%`,
  }, text));
}

function utterances(data, rows) {
  const hasTurns = new Set(data.utterances.map(({ speaker }) => speaker)).size > 1;
  let speaking = null;
  return rows.map((pieces, place) => {
    if (!pieces.length) return null;
    const { start, speaker } = data.utterances[place] ?? { start: 0 };
    const isTurn = hasTurns && speaker !== speaking;
    speaking = speaker;
    return [
      isTurn && make("p", { class: "speaker" }, speaker),
      make("div", { class: "utterance" },
        make("button", { "data-start": start }, clock(start)), make("p", {}, spaced(pieces))),
    ];
  });
}

function addedWords(data, words) {
  const uses = new Map(data.added_words.map(([word]) => [word, []]));
  data.words.forEach((text, place) => uses.get(text)?.push(words[place].dataset.start));
  const chip = ([word, phones]) => {
    const times = uses.get(word);
    return times.length
      ? make("button", { title: phones, "data-start": times[0] }, word, make("small", {}, ` ×${times.length}`))
      : make("span", { title: phones }, word);
  };
  const byUse = [...data.added_words].sort(([a], [b]) => uses.get(b).length - uses.get(a).length);
  return section("Words added to the lexicon", make("div", { class: "chips" }, byUse.map(chip)));
}
