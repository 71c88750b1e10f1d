// Ranks the entries of keys and terms, and gives each hit of Sphinx's search an excerpt.
// PASSAGES comes from excerpts.py.
"use strict";

const EXCERPT_LENGTH = 220;
const WHOLE_NAME = 100; // Sphinx's score for an entry of the index that is the query itself

const passagesAt = (page, anchor) =>
  (PASSAGES[page] ?? []).filter((passage) => `#${passage.anchor}` === anchor);

Scorer.score = ([page, , anchor, , score, , kind]) => {
  if (kind === "title") return score + 5; // before the pages that only have the words somewhere
  if (kind !== "index") return score;
  const weight = passagesAt(page, anchor)[0]?.weight;
  // An entry that only contains the query ranks among the headings.
  return score === WHOLE_NAME && weight !== undefined ? score + weight : score / 10;
};

/** The first passage with most of the words or their stems; prose goes before code. */
function bestPassage(passages, words) {
  const worth = ({ text, title = "", code }) => {
    const all = `${title.split(":")[0]} ${text}`.toLowerCase();
    return words.filter((word) => all.includes(word)).length - (code ? 0.5 : 0);
  };
  return passages.reduce((best, next) => (worth(next) > worth(best) ? next : best), passages[0]);
}

function around(text, words) {
  const places = words.map((word) => text.toLowerCase().indexOf(word)).filter((at) => at >= 0);
  const first = places.length ? Math.min(...places) : 0;
  const start = first < EXCERPT_LENGTH / 2 ? 0 : text.lastIndexOf(" ", first - 60) + 1;
  const end = text.indexOf(" ", start + EXCERPT_LENGTH);
  return (start ? "… " : "") + (end < 0 ? text.slice(start) : `${text.slice(start, end)} …`);
}

/** The title, anchor and excerpt of a hit. One on a whole page leads to its best passage. */
function describeHit(page, anchor, title, query) {
  const typed = splitQuery(query.toLowerCase());
  const words = [...typed, ...typed.map((word) => new Stemmer().stemWord(word))];
  const here = passagesAt(page, anchor);
  const passage = here[0] ?? bestPassage(PASSAGES[page] ?? [], anchor ? [] : words);
  if (!passage) return { title, anchor, excerpt: "" };
  const excerpt = around(passage.text, anchor ? [] : words);
  if (anchor) return { title: here[0]?.title ?? title, anchor, excerpt };
  const place = passage.title ?? passage.heading;
  const titled = place && place !== title ? `${title} > ${place}` : title;
  return { title: titled, anchor: `#${passage.anchor}`, excerpt };
}

function addExcerpt(item, query) {
  const link = item.querySelector("a");
  const [, page, anchor] = link.getAttribute("href").match(/^(.*)\.html(.*)$/);
  const hit = describeHit(page, anchor, link.textContent, query);
  link.setAttribute("href", `${page}.html${hit.anchor}`);
  link.textContent = hit.title;
  const excerpt = item.appendChild(document.createElement("p"));
  excerpt.className = "context";
  excerpt.textContent = hit.excerpt;
  for (const word of splitQuery(query.toLowerCase())) {
    if (word.length > 2) _highlightText(excerpt, word, "highlighted");
  }
}

function watchResults() {
  const query = new URLSearchParams(location.search).get("q") ?? "";
  new MutationObserver((changes) => {
    for (const node of changes.flatMap((change) => [...change.addedNodes])) {
      if (node.nodeName === "LI") addExcerpt(node, query);
    }
  }).observe(document.getElementById("search-results"), { childList: true, subtree: true });
}

if (typeof MutationObserver !== "undefined") watchResults();
