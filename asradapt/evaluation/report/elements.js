// Building blocks. Strings only ever become text nodes, so names and words are never markup.

const SVG_TAGS = new Set(["svg", "line", "polyline", "circle", "text", "title"]);

function make(tag, attributes, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat(Infinity)) if (child || child === 0) node.append(child);
  return node;
}

const storedText = (id) => document.getElementById(id)?.textContent;
const places = (first, end) => Array.from({ length: end - first }, (_, at) => first + at);
const percent = (value) => `${value.toFixed(1)}%`;
const count = (value) => value.toLocaleString("en");
const note = (text) => make("p", { class: "note" }, text);
const section = (title, ...body) => make("section", {}, make("h2", {}, title), body);
const legend = (...entries) => make("div", { class: "legend" }, entries);
const swatch = (kind, label) => make("span", {}, make("i", { class: `swatch ${kind}` }), label);

function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const padded = (value) => String(value).padStart(2, "0");
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(rest)}`;
}

function tiles(entries) {
  const tile = ([label, value]) => make("div", { class: "tile" }, note(label), make("b", {}, value));
  return make("div", { class: "tiles" }, entries.filter(Boolean).map(tile));
}

function table(headings, rows) {
  const row = (tag, cells) => make("tr", {}, cells.map((cell) => make(tag, {}, cell)));
  return make("table", {}, row("th", headings), rows.map((cells) => row("td", cells)));
}

// `parts` are [class, value]; a bar whose values add up to `full` fills its cell.
function bar(parts, full) {
  const part = ([kind, value]) => make("i", { class: kind, style: `width:${(100 * value) / (full || 1)}%` });
  return make("div", { class: "bar" }, parts.map(part));
}

// A plot of the unit square. A series is {kind, points}; a point [x, y, label] gets a marker.
function chart(xTitle, yTitle, series) {
  const x = (value) => 48 + 300 * value;
  const y = (value) => 230 - 220 * value;
  const line = (x1, y1, x2, y2, kind = "") =>
    make("line", { x1: x(x1), y1: y(y1), x2: x(x2), y2: y(y2), class: kind });
  const grid = [0, 0.25, 0.5, 0.75, 1].map((at) => [
    line(at, 0, at, 1),
    line(0, at, 1, at),
    make("text", { x: x(at), y: y(0) + 15 }, `${100 * at}%`),
    make("text", { x: x(0) - 17, y: y(at) + 4 }, `${100 * at}%`),
  ]);
  const curves = series.map(({ kind, points }) => [
    make("polyline", { class: kind, points: points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ") }),
    points.map(([a, b, label]) =>
      label && make("circle", { class: kind, cx: x(a), cy: y(b), r: 3.5 }, make("title", {}, label))),
  ]);
  return make(
    "svg",
    { viewBox: "0 0 366 268", role: "img", "aria-label": `${yTitle} against ${xTitle}` },
    grid,
    line(0, 0, 1, 1, "diagonal"),
    curves,
    make("text", { x: x(0.5), y: 263 }, xTitle),
    make("text", { transform: `translate(10 ${y(0.5)}) rotate(-90)` }, yTitle),
  );
}
