// Draws the page that the address names: #overview, #3, #3/errors, or #3/confidence/25 for a word.

const run = JSON.parse(storedText("run"));
const player = new Player();
const editor = new Editor(player);
const page = document.getElementById("page");
const entry = (target, label, aside) =>
  make("a", { href: `#${target}`, title: label }, make("span", {}, label), make("small", {}, aside));
const entries = [
  entry("overview", "Overview", run.failed.length ? `${run.failed.length} failed` : ""),
  ...run.talks.map((talk, number) =>
    entry(number, talk.name, talk.rates.length ? percent(talk.rates.at(-1)) : clock(talk.seconds))),
];

function draw() {
  const home = run.talks.length === 1 && !run.failed.length ? "0" : "overview";
  const [target, view, place] = (location.hash.slice(1) || home).split("/");
  const number = /^\d+$/.test(target) && target < run.talks.length ? Number(target) : -1;
  entries.forEach((link, at) => link.setAttribute("aria-current", at === number + 1));
  editor.close();
  if (number >= 0) return drawTalk(number, view, Number(place));
  player.close();
  show(overviewPage(run));
}

function drawTalk(number, wantedView, place) {
  const [talk, data] = [run.talks[number], JSON.parse(storedText(`talk-${number}`))];
  const view = offeredViews(data).includes(wantedView) ? wantedView : "confidence";
  const words = wordElements(data);
  player.open(talk, number, words, data.starts);
  show(talkPage(run, number, data, words, view));
  if (view === "confidence" && words.length) editor.open(talk, data, words, place);
}

function show(content) {
  page.replaceChildren(make("div", {}, content));
  scrollTo(0, 0);
}

document.getElementById("contents").append(make("strong", {}, "asradapt"), make("div", {}, entries));
page.addEventListener("click", ({ target, shiftKey }) => {
  const timed = target.closest("[data-start]");
  if (shiftKey && editor.isOpen) getSelection().removeAllRanges();
  if (!timed || !getSelection().isCollapsed) return;
  if (editor.isOpen) editor.clicked(timed, shiftKey);
  if (!shiftKey) player.play(Number(timed.dataset.start));
});
connectCommands(editor);
addEventListener("hashchange", draw);
draw();
