// The panel in which words are corrected. keys.js names its commands.

const LEAD_SECONDS = 1; // of sound on either side of a word that is played
const MOST_CHOICES = 9;
const MARGIN_PIXELS = 40;

class Editor {
  #panel = document.getElementById("editor");
  #field = document.getElementById("typed");
  #threshold = document.getElementById("threshold");
  #talks = new Map(); // keeps corrections from view to view even if the browser stores nothing
  #player;
  #data;
  #words; // their elements
  #corrections;
  #anchor = null; // The selection reaches from here to the cursor.
  #cursor = null;
  #choices = [];
  #latest = null; // the last correction, with the `others` that are like it

  constructor(player) {
    this.#player = player;
    this.#threshold.addEventListener("change", () => this.#show());
    addEventListener("storage", () => { // from another tab
      const before = this.isOpen ? this.#corrections.checkedPlaces : [];
      for (const corrections of this.#talks.values()) if (corrections.isStored) corrections.load();
      if (this.isOpen) this.#redraw([...before, ...this.#corrections.checkedPlaces]);
    });
    addEventListener("beforeunload", (event) => {
      if ([...this.#talks.values()].some((own) => own.canUndo && !own.isStored)) event.preventDefault();
    });
  }

  get isOpen() { return !this.#panel.hidden; }
  get hasSelection() { return this.#cursor !== null; }
  get isRightToLeft() { return this.hasSelection && getComputedStyle(this.#words[this.#cursor]).direction === "rtl"; }
  get #first() { return Math.min(this.#anchor, this.#cursor); }
  get #end() { return Math.max(this.#anchor, this.#cursor) + 1; }
  get #selected() { return this.hasSelection ? this.#corrections.passage(this.#first, this.#end) : ""; }

  // Goes to `place`, or else to where the reader left off.
  open(talk, data, words, place) {
    if (!this.#talks.has(talk)) this.#talks.set(talk, new Corrections(data));
    [this.#data, this.#words, this.#corrections] = [data, words, this.#talks.get(talk)];
    this.#anchor = this.#cursor = this.#latest = null;
    this.#panel.hidden = false;
    this.#redraw(this.#corrections.checkedPlaces);
    place = place in words ? place : this.#corrections.lastPlace;
    if (place !== undefined) this.select(place);
    if (!this.#corrections.canUndo && this.#corrections.hasOthers) {
      this.#say("This browser holds corrections for another transcript of this name. They do not apply here.");
    }
  }

  close() { this.#panel.hidden = true; }

  select(cursor, anchor = cursor) {
    this.#markSelection(false);
    [this.#cursor, this.#anchor] = [cursor, anchor];
    this.#markSelection(true);
    this.#say("");
    this.#show();
    const word = this.#words[cursor];
    word.tabIndex = -1;
    word.focus({ preventScroll: true });
    const { top, bottom } = word.getBoundingClientRect();
    const floor = this.#panel.parentElement.getBoundingClientRect().top;
    if (top < MARGIN_PIXELS || bottom > floor - MARGIN_PIXELS) word.scrollIntoView({ block: "center" });
  }

  clicked(word, extend) {
    const place = this.#words.indexOf(word);
    if (place >= 0) this.select(place, extend && this.hasSelection ? this.#anchor : place);
  }

  move(step, extend = false) {
    const cursor = this.hasSelection ? Math.max(0, Math.min(this.#cursor + step, this.#words.length - 1)) : 0;
    this.select(cursor, extend && this.hasSelection ? this.#anchor : cursor);
  }

  moveByUtterance(step) {
    const starts = this.#data.utterances.filter(({ first, end }) => first < end).map(({ first }) => first);
    const found = step > 0 ? starts.find((at) => at > this.#cursor) : starts.findLast((at) => at < this.#cursor);
    this.select(found ?? this.#cursor);
  }

  nextDoubtful(step) {
    const doubtful = this.#doubtful();
    if (!doubtful.length) return this.#say("No doubtful word is left.");
    const found = step > 0
      ? doubtful.find((place) => !this.hasSelection || place >= this.#end) ?? doubtful[0]
      : doubtful.findLast((place) => place < this.#first) ?? doubtful.at(-1);
    this.select(found);
    this.listen();
  }

  listen(goesOn = false) {
    const { starts } = this.#data;
    const last = starts[this.#end - 1];
    const end = Math.max(last, Math.min(starts[this.#end] ?? Infinity, last + 2 * LEAD_SECONDS)) + LEAD_SECONDS;
    this.#player.play(Math.max(starts[this.#first] - LEAD_SECONDS, 0), goesOn ? Infinity : end);
  }

  // `side` opens a gap before (-1) or after (1) the words. Otherwise typing replaces them.
  type(side = 0) {
    const text = this.#selected;
    const gap = side && this.#corrections.space(side > 0 ? this.#end : this.#first);
    this.#field.value = side > 0 ? text + gap : side < 0 ? gap + text : text;
    this.#field.focus();
    const length = this.#field.value.length;
    // Punctuation stays outside the selection, so that it need not be typed again.
    const own = [parts(text).lead.length, length - parts(text).trail.length];
    this.#field.setSelectionRange(...(side > 0 ? [length, length] : side < 0 ? [0, 0] : own));
  }

  acceptTyped() { this.#replace(this.#first, this.#end, tidy(this.#field.value)); }

  finishTyping() {
    if (tidy(this.#field.value) !== this.#selected) this.acceptTyped();
  }

  cancelTyped() { this.select(this.#cursor, this.#anchor); }
  remove() { this.#replace(this.#first, this.#end, ""); }

  pick(number) {
    const choice = this.#choices[number - 1];
    if (choice) this.#replace(choice.first, choice.end, choice.text);
  }

  keep() {
    this.#apply(this.#corrections.replacement(this.#first, this.#end, this.#selected));
    this.nextDoubtful(1);
  }

  join() {
    const isSeveral = this.#corrections.texts(this.#first, this.#end).filter(Boolean).length > 1;
    const last = isSeveral ? this.#end - 1 : this.#corrections.neighbour(this.#end - 1, 1);
    if (last === undefined) return;
    this.#replace(this.#first, last + 1, this.#corrections.texts(this.#first, last + 1).join(""));
  }

  applyToAll() {
    const [latest, corrections] = [this.#latest, this.#corrections];
    if (!latest?.others.length) return;
    this.#apply(latest.others.flatMap(([first, end]) =>
      corrections.replacement(first, end, corrected(latest, corrections.passage(first, end)))));
    this.#say(`Corrected ${count(latest.others.length)} more.`);
  }

  undo() { this.#revisit(this.#corrections.undo()); }
  redo() { this.#revisit(this.#corrections.redo()); }

  save(format) {
    const name = `${this.#data.file_stem}.${format}`;
    download(name, SUBTITLE_FORMATS[format](correctedCues(this.#data, this.#corrections), this.#data.srt_markup));
    this.#say(`Give the saved ${name} to “asradapt adapt” as reference=, and the next lecture gains from it.`);
  }

  #replace(first, end, typed) {
    const corrections = this.#corrections;
    const [old, startsSentence] = [corrections.passage(first, end), corrections.startsSentence(first)];
    const step = corrections.replacement(first, end, typed);
    this.#apply(step, coreOf(typed, old) === parts(old).core ? null : { old, typed, startsSentence });
    this.select(end - 1, first);
  }

  #apply(step, correction = null) {
    this.#corrections.apply(step);
    this.#redraw(step.map(([place]) => place), correction);
  }

  #revisit(step) {
    if (!step) return;
    this.#redraw(step.map(([place]) => place));
    this.select(step[0][0]);
  }

  #redraw(changed, correction = null) {
    const corrections = this.#corrections;
    for (const place of changed) {
      const [word, text] = [this.#words[place], corrections.text(place)];
      word.textContent = text || this.#data.words[place];
      word.classList.toggle("checked", corrections.isChecked(place));
      word.classList.toggle("edited", corrections.isEdited(place));
      word.classList.toggle("deleted", !text);
    }
    const mark = (isLike) => this.#latest?.others.forEach(([first, end]) =>
      this.#words.slice(first, end).forEach((word) => word.classList.toggle("like", isLike)));
    mark(false);
    const wouldChange = (stretch) =>
      corrected(correction, corrections.passage(...stretch)) !== corrections.passage(...stretch);
    this.#latest = correction && { ...correction, others: corrections.like(correction.old).filter(wouldChange) };
    mark(true);
    this.#show();
  }

  #markSelection(isSelected) {
    if (!this.hasSelection) return;
    for (const word of this.#words.slice(this.#first, this.#end)) word.classList.toggle("selected", isSelected);
  }

  #doubtful() {
    const [{ confidences }, threshold] = [this.#data, Number(this.#threshold.value)];
    const isDoubtful = (place) => confidences[place] < threshold && !this.#corrections.isChecked(place);
    return places(0, confidences.length).filter(isDoubtful);
  }

  // What the recognisers heard for the selection, after the run's own words if those were changed.
  #offered() {
    const [corrections, { alternatives }] = [this.#corrections, this.#data];
    const original = (first, end) => corrections.original(first, end);
    const [first, end] = [this.#first, this.#end];
    const heard = alternatives.filter(([from, to]) => from <= first && end <= to).map(([from, to, text, source]) =>
      ({ first: from, end: to, source, text: inPlaceOf(original(from, to), text, corrections.startsSentence(from)) }));
    const all = [{ first, end, text: original(first, end), source: "as recognised" }, ...heard];
    const isSame = (one) => (other) => ["first", "end", "text"].every((key) => one[key] === other[key]);
    return all
      .filter((choice, at) => all.findIndex(isSame(choice)) === at)
      .filter((choice) => choice.text !== corrections.passage(choice.first, choice.end))
      .slice(0, MOST_CHOICES);
  }

  #show() {
    const [corrections, latest, isSelected] = [this.#corrections, this.#latest, this.hasSelection];
    const fill = (id, ...children) => document.getElementById(id).replaceChildren(...children.filter(Boolean));
    this.#choices = isSelected ? this.#offered() : [];
    this.#field.disabled = !isSelected;
    this.#field.value = this.#selected;
    this.#field.placeholder = isSelected ? "deleted" : "Press N, or click a word";
    const choice = ({ first, end, text, source }, at) => make(
      "button", { "data-command": at + 1 }, make("kbd", {}, at + 1),
      (first !== this.#first || end !== this.#end) && make("del", {}, corrections.passage(first, end)),
      make(text ? "bdi" : "i", {}, text || "nothing"), source && make("small", {}, source));
    fill("choices", ...this.#choices.map(choice), latest?.others.length && make(
      "button", { "data-command": "all", class: "all" }, make("kbd", {}, "A"),
      `Also ${latest.typed ? "correct" : "delete"} ${count(latest.others.length)} more “${parts(latest.old).core}”`));
    fill("left", count(this.#doubtful().length));
    fill("edited", count(corrections.checkedPlaces.filter((place) => corrections.isEdited(place)).length));
    const can = { undo: corrections.canUndo, redo: corrections.canRedo };
    for (const button of this.#panel.querySelectorAll("#commands button")) {
      const name = button.dataset.command;
      button.disabled = !(can[name] ?? (isSelected || !COMMANDS[name].needsSelection));
    }
    document.getElementById("unstored").hidden = corrections.isStored;
  }

  #say(text) { document.getElementById("message").textContent = text; }
}
