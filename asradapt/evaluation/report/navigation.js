// Draws the page that the address names: #overview, #3 or #3/errors.

const run = JSON.parse(storedText("run"));
const player = new Player();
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
  const [target, view] = (location.hash.slice(1) || home).split("/");
  const number = /^\d+$/.test(target) && target < run.talks.length ? Number(target) : -1;
  entries.forEach((link, place) => link.setAttribute("aria-current", place === number + 1));
  if (number < 0) player.close();
  page.replaceChildren(make("div", {}, number < 0 ? overviewPage(run) : talkPage(run, number, view, player)));
  scrollTo(0, 0);
}

document.getElementById("contents").append(make("strong", {}, "asradapt"), make("div", {}, entries));
page.addEventListener("click", ({ target }) => {
  const timed = target.closest("[data-start]");
  if (timed && getSelection().isCollapsed) player.play(Number(timed.dataset.start));
});
addEventListener("hashchange", draw);
draw();
