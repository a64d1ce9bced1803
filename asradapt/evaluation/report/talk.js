// The page about one talk. talk_data.py describes the data.

const spaced = (pieces) =>
  pieces.flatMap((piece, place) => (place && !piece.classList.contains("unspaced") ? [" ", piece] : [piece]));

const offeredViews = (data) => Object.keys(VIEWS).filter((name) => VIEWS[name].isOffered(data));

function talkPage(run, number, data, words, shown) {
  const [talk, view] = [run.talks[number], VIEWS[shown]];
  const tab = (name) =>
    make("a", { href: `#${number}/${name}`, "aria-current": name === shown }, VIEWS[name].title);
  return [
    make("h1", {}, talk.name),
    note(talk.input),
    tiles([
      ["Length", clock(talk.seconds)],
      ["Words", count(talk.words)],
      talk.words > 0 && ["Mean confidence", percent(talk.confidence)],
      isAdapted(data) && ["Changes by adaptation", count(talk.changes)],
      talk.rates.length > 0 && errorTile(run.unit, talk.rates),
    ]),
    data.added_words.length > 0 && addedWords(data),
    make(
      "section",
      { id: "transcript" },
      make("div", { class: "tabs" }, offeredViews(data).map(tab)),
      view.above?.(data, number),
      legend(view.legend(data)),
      talk.words === 0 && note("No words were recognised."),
      utterances(data, view.mark(data, words), view.beside),
    ),
  ];
}

function wordElements(data) {
  const words = data.words.map((text, place) => make("span", {
    class: "word",
    "data-start": data.starts[place],
    title: `${clock(data.starts[place])}, confidence ${data.confidences[place]}%`,
  }, text));
  for (const [place] of [...data.added_uses, ...data.replaced]) words[place].classList.add("added");
  for (const place of data.unspaced) words[place].classList.add("unspaced");
  return words;
}

function utterances(data, rows, beside) {
  const hasTurns = new Set(data.utterances.map(({ speaker }) => speaker)).size > 1;
  let speaking = null;
  return rows.map((pieces, place) => {
    const text = make("p", { dir: "auto" }, spaced(pieces));
    const shown = beside ? beside(data, place, text) : pieces.length && text;
    if (!shown) return null;
    const { start, speaker } = data.utterances[place] ?? { start: 0 };
    const isTurn = hasTurns && speaker !== speaking;
    speaking = speaker;
    return [
      isTurn && make("p", { class: "speaker" }, speaker),
      make("div", { class: "utterance" },
        make("button", { "data-start": start, tabindex: -1 }, clock(start)), shown),
    ];
  });
}

function addedWords(data) {
  const uses = new Map(data.added_words.map(([word]) => [word, []]));
  for (const [place, word] of data.added_uses) uses.get(word).push(data.starts[place]);
  const chip = ([word, phones]) => {
    const times = uses.get(word);
    return times.length
      ? make("button", { title: phones, "data-start": times[0] }, word, make("small", {}, ` ×${times.length}`))
      : make("span", { title: phones }, word);
  };
  const byUse = [...data.added_words].sort(([a], [b]) => uses.get(b).length - uses.get(a).length);
  return section("Words added to the lexicon", make("div", { class: "chips" }, byUse.map(chip)));
}
