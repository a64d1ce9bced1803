// Carries a correction to another place, which keeps its own punctuation and capital.

const OPENING = /^["“‘«(\[¿¡「『（]*/u;
const CLOSING = /[.,;:!?…"”’»)\]。、，！？；：」』）]*$/u;
const STOPS = /[.,;:!?…。、，！？；：]*$/u;
const SENTENCE_END = /[.!?…。！？]["”’»)\]」』）]*$/u;
const PLAIN_START = /^\p{L}[\p{Ll}'’]*(?:\s|$)/u; // not "foo.cpp" or "CXXFLAGS", whose case is fixed

function parts(text) {
  const lead = text.match(OPENING)[0];
  const trail = text.slice(lead.length).match(CLOSING)[0];
  return { lead, core: text.slice(lead.length, text.length - trail.length), trail };
}

const bare = (text) => parts(text).core.toLowerCase();
const isCapital = (text) => /^\p{Lu}/u.test(text);
const withCapital = (text, wanted) =>
  PLAIN_START.test(text) ? text.replace(/^./u, (c) => (wanted ? c.toUpperCase() : c.toLowerCase())) : text;
const tidy = (text) => text.replace(/[\s\p{Cc}]+/gu, " ").trim();

// What `typed` makes of the words of `old`, without the punctuation that only stood around them.
function coreOf(typed, old) {
  const { lead, trail } = parts(old);
  const rest = typed.startsWith(lead) ? typed.slice(lead.length) : typed;
  return trail && rest.endsWith(trail) ? rest.slice(0, -trail.length) : rest.replace(STOPS, "");
}

// `other` as it is after the correction of `old` into `typed`.
function corrected({ old, typed, startsSentence }, other) {
  const { lead, core, trail } = parts(other);
  let text = coreOf(typed, old);
  const wasCapital = isCapital(parts(old).core);
  if (isCapital(core) && !wasCapital) text = withCapital(text, true);
  if (!isCapital(core) && wasCapital && startsSentence) text = withCapital(text, false);
  return text && lead + text + trail;
}

// An alternative with the punctuation of `old`, unless it brings its own.
function inPlaceOf(old, alternative, startsSentence) {
  const [{ lead, core, trail }, own] = [parts(old), parts(alternative)];
  const text = startsSentence && isCapital(core) ? withCapital(own.core, true) : own.core;
  return alternative && (own.lead || lead) + text + (own.trail || trail);
}
