// A talk's words with the reader's corrections, which the browser keeps for this very transcript.
// A step is what one undo takes back: a list of [place, text]. A deleted word has the text "".

class Corrections {
  isStored = true;
  #data;
  #prefix;
  #key;
  #unspaced;
  #steps = [];
  #undone = [];
  #checked = new Map();

  constructor(data) {
    this.#data = data;
    this.#prefix = `asradapt/1/${data.file_stem}/`;
    this.#key = this.#prefix + data.digest;
    this.#unspaced = new Set(data.unspaced);
    this.load();
  }

  get canUndo() { return this.#steps.length > 0; }
  get canRedo() { return this.#undone.length > 0; }
  get lastPlace() { return this.#steps.at(-1)?.[0][0]; }
  get checkedPlaces() { return [...this.#checked.keys()]; }
  get hasOthers() {
    return this.isStored && Object.keys(localStorage).some((key) => key.startsWith(this.#prefix) && key !== this.#key);
  }

  text(place) { return this.#checked.get(place) ?? this.#data.words[place]; }
  space(place) { return this.#unspaced.has(place) ? "" : " "; }
  isChecked(place) { return this.#checked.has(place); }
  isEdited(place) { return this.text(place) !== this.#data.words[place]; }

  texts(first, end) { return places(first, end).map((place) => this.text(place)); }
  spaced(first, end) { return places(first, end).map((place) => this.space(place) + this.text(place)); }
  passage(first, end) { return tidy(this.spaced(first, end).join("")); }

  original(first, end) {
    return tidy(places(first, end).map((place) => this.space(place) + this.#data.words[place]).join(""));
  }

  // The nearest place in the direction of `step` whose word is not deleted.
  neighbour(place, step) {
    do place += step; while (this.text(place) === "");
    return this.text(place) === undefined ? undefined : place;
  }

  startsSentence(place) {
    const before = this.neighbour(place, -1);
    return before === undefined || SENTENCE_END.test(this.text(before));
  }

  // The step that puts `text` in the place of some words. Each gets one of its words, to keep the times.
  replacement(first, end, text) {
    const own = places(first, end);
    if (text === this.passage(first, end)) return own.map((place) => [place, this.text(place)]);
    const pieces = own.slice(1).every((place) => this.space(place)) ? text.split(" ") : [text];
    const step = own.map((place, at) => [place, pieces.slice(at, place === end - 1 ? undefined : at + 1).join(" ")]);
    const [stop, before] = [this.passage(first, end).match(SENTENCE_END), this.neighbour(first, -1)];
    if (!text && stop && !this.startsSentence(first)) {
      step.push([before, this.text(before).replace(STOPS, "") + stop[0]]); // The sentence still ends.
    }
    return step;
  }

  // Each [first, end] of unchecked words that read as `old` does.
  like(old) {
    const [wanted, found, words] = [bare(old), [], this.#data.words];
    for (let first = 0; wanted && first < words.length; first++) {
      for (let end = first + 1, text = words[first]; end <= words.length && !this.isChecked(end - 1); end++) {
        const heard = bare(text);
        if (heard === wanted) {
          found.push([first, end]);
          first = end - 1;
        }
        if (!heard || heard === wanted || !wanted.startsWith(heard)) break;
        text += this.space(end) + words[end];
      }
    }
    return found;
  }

  apply(step) {
    this.#steps.push(step);
    this.#undone = [];
    this.#store();
  }

  undo() { return this.#move(this.#steps, this.#undone); }
  redo() { return this.#move(this.#undone, this.#steps); }

  load() {
    const fits = (change) => Number.isInteger(change?.[0]) && change[0] in this.#data.words && typeof change[1] === "string";
    try {
      const stored = JSON.parse(localStorage.getItem(this.#key) ?? "[]");
      this.#steps = stored.filter((step) => step.length && step.every(fits));
    } catch (error) {
      this.isStored = !(error instanceof DOMException);
    }
    this.#checked = new Map(this.#steps.flat());
  }

  #move(from, to) {
    const step = from.pop();
    if (step) to.push(step);
    this.#store();
    return step;
  }

  #store() {
    this.#checked = new Map(this.#steps.flat());
    try {
      if (this.#steps.length) localStorage.setItem(this.#key, JSON.stringify(this.#steps));
      else localStorage.removeItem(this.#key);
      this.isStored = true;
    } catch {
      this.isStored = false;
    }
  }
}
