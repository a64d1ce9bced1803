// The run's own cues with the corrections in them, as WebVTT or SRT. correcting_data.py describes a cue.

const WIDE = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\u3000-\u303f\u30fc\uff01-\uff60]/gu;
const MILLISECONDS_PER_COLUMN = 65; // of ordinary speech
const SLACK_COLUMNS = 8;

const columns = (text) => [...text.replace(/\p{Mn}/gu, "").replace(WIDE, "xx")].length;

function correctedCues(data, corrections) {
  const cues = [];
  data.cues.forEach(([start, end, speaker, bounds], number) => {
    const lines = cueLines(bounds, corrections, data.line_columns);
    const [before, after] = addedTime(places(bounds[0], bounds.at(-1)), corrections, data.words);
    start = Math.max(start - before, cues.at(-1)?.end ?? 0);
    end = Math.min(end + after, data.cues[number + 1]?.[0] ?? Infinity);
    const share = (row) => lines.slice(0, row).join("").length / lines.join("").length;
    const moment = (row) => Math.round(start + (end - start) * share(row));
    for (let row = 0; row < lines.length; row += 2) {
      const times = { start: moment(row), end: moment(row + 2) };
      cues.push({ ...times, speaker: data.speakers[speaker], lines: lines.slice(row, row + 2) });
    }
  });
  return cues;
}

// The cue's own lines, unless a correction has made one too long.
function cueLines(bounds, corrections, widest) {
  const [first, end] = [bounds[0], bounds.at(-1)];
  const lines = bounds.slice(1).map((stop, row) => corrections.passage(bounds[row], stop)).filter(Boolean);
  const isEdited = places(first, end).some((place) => corrections.isEdited(place));
  const overflows = isEdited && lines.some((line) => columns(line) > widest);
  return overflows ? wrapped(corrections.spaced(first, end), widest) : lines;
}

// Milliseconds before and after a cue: words that were typed in were probably spoken in the pause beside it.
function addedTime(own, corrections, words) {
  const growth = (place) => columns(corrections.text(place)) - columns(words[place]);
  const growsAtStart = corrections.text(own[0]).toLowerCase().endsWith(words[own[0]].toLowerCase());
  const before = growsAtStart ? growth(own[0]) : 0;
  const after = own.reduce((sum, place) => sum + growth(place), -before);
  return [before, after].map((added) => (added > SLACK_COLUMNS ? added * MILLISECONDS_PER_COLUMN : 0));
}

// Lines of even width. Each of `texts` starts with its space, if it has one.
function wrapped(texts, widest) {
  const pieces = texts.flatMap((text) => text.split(/(?= )/));
  const filled = (width) => {
    const lines = [""];
    for (const piece of pieces) {
      if (columns(tidy(lines.at(-1) + piece)) > width) lines.push("");
      lines[lines.length - 1] += piece;
    }
    return lines.map(tidy).filter(Boolean);
  };
  const fewest = filled(widest).length;
  let width = widest;
  while (width > 1 && filled(width - 1).length === fewest) width--;
  return filled(width);
}

function cueTimes({ start, end }, decimalMark) {
  const padded = (value, digits = 2) => String(Math.floor(value)).padStart(digits, "0");
  const whole = (ms) => [ms / 3.6e6, (ms / 6e4) % 60, (ms / 1e3) % 60].map((part) => padded(part)).join(":");
  const time = (ms) => whole(ms) + decimalMark + padded(ms % 1e3, 3);
  return `${time(start)} --> ${time(end)}`;
}

const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", "{": "&#123;", "\\": "&#92;" };
const escaped = (text, pattern) => text.replace(pattern, (mark) => ENTITIES[mark]);

const SUBTITLE_FORMATS = {
  vtt(cues, markup) {
    const hasTurns = new Set(cues.map(({ speaker }) => speaker)).size > 1;
    const text = (raw) => escaped(raw, new RegExp(`[&<>]|${markup}`, "g"));
    const voice = (cue) => (hasTurns ? `<v ${text(tidy(cue.speaker))}>` : "");
    const block = (cue) => `${cueTimes(cue, ".")}\n${voice(cue)}${text(cue.lines.join("\n"))}\n\n`;
    // The heading tells `adapt` that every word was spoken, even one that looks like a speaker's label.
    return `WEBVTT - corrected in asradapt\n\n${cues.map(block).join("")}`;
  },
  srt(cues, markup) {
    const text = (cue) => cue.lines.map((line) => escaped(line, new RegExp(markup, "g"))).join("\n");
    return cues.map((cue, number) => `${number + 1}\n${cueTimes(cue, ",")}\n${text(cue)}\n\n`).join("");
  },
};

function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
