// The search page, called by the index that book/_ext/search.py writes.
// It lists each section that holds every word of the query, at the passage that suits it best.
function msdSearch(sections) {
  const { text: query, patterns, any, fold, wordsOf, highlight } = msdQuery;
  const FORMULA = /(\\\(.*?\\\))/g;
  const BEFORE = 12, LENGTH = 40; // of a snippet, in words
  const PHRASE = RegExp(patterns.map(({ source }) => source).join("\\W+(?:\\w{1,3} ){0,2}"), "u");

  const plain = (text) => fold(text.replace(FORMULA, " "));
  const found = (text) => patterns.filter((pattern) => plain(text).search(pattern) >= 0).length;
  const complete = (text) => found(text) == patterns.length;
  const wording = ({ text, names = {} }) => [text, ...Object.keys(names)];
  const create = (tag, properties) => Object.assign(document.createElement(tag), properties);

  // A name counts in proportion to the part of it that was asked for.
  function naming({ names = {} }) {
    if (/[_.]/.test(query) && query.trim() in names) return 100; // typed as in code
    const share = (name) => Math.min(patterns.length / wordsOf(plain(name)).length, 1);
    const matching = Object.keys(names).filter(complete);
    return Math.max(0, ...matching.map((name) => names[name] * share(name)));
  }

  // Prose comes before code, and the words in a row come before the words apart.
  const fit = ({ text, code }) => (found(text) / patterns.length + PHRASE.test(plain(text))) / (code ? 3 : 1);
  const best = (passages, score) => passages.reduce((a, b) => (score(b) > score(a) ? b : a));

  function result(section) {
    const named = best(section.passages, naming);
    if (naming(named)) return { section, passage: named, rank: [naming(named), 0, 0] };
    const passage = best(section.passages, fit);
    const mentions = section.passages.filter((other) => fit(other) == fit(passage)).length;
    return { section, passage, rank: [0, fit(passage), mentions] };
  }

  function snippet({ passages }, passage) {
    // A title says little, and the first is shown already: go on with the text under it.
    const index = passages.indexOf(passage);
    const next = passage.title && passages.slice(index + 1).find(({ code, title }) => !code && !title);
    const text = `${index ? passage.text : ""} ${next?.text ?? ""}`;
    const words = text.match(/(?:\\\(.*?\\\)|\S)+/g) ?? [];
    const at = (test) => words.findIndex((_, k) => test(k));
    const phrase = at((k) => PHRASE.test(plain(words.slice(k, k + patterns.length).join(" "))));
    const first = phrase < 0 ? at((k) => plain(words[k]).search(any) >= 0) : phrase;
    const start = Math.max(Math.min(first - BEFORE, words.length - LENGTH), 0);
    const shown = words.slice(start, start + LENGTH).join(" ");
    return (start ? "… " : "") + shown + (start + LENGTH < words.length ? " …" : "");
  }

  function typeset(element, text) {
    const part = (piece, k) => (k % 2 ? create("span", { className: "math", textContent: piece }) : piece);
    element.append(...text.split(FORMULA).map(part));
    return element;
  }

  function item({ section, passage }) {
    const href = `${section.page}.html?${new URLSearchParams({ q: query })}#${passage.anchor}`;
    const context = typeset(create(passage.code ? "code" : "p"), snippet(section, passage));
    highlight(context);
    const entry = create("li");
    entry.append(typeset(create("a", { href }), section.heading));
    if (!section.heading.endsWith(section.chapter)) entry.append(typeset(create("small"), section.chapter));
    entry.append(context);
    return entry;
  }

  async function show() {
    for (const input of document.querySelectorAll("input[name=q]")) input.value = query;
    if (!query.trim()) return;
    const results = sections
      .filter(({ passages }) => patterns.length && complete(passages.flatMap(wording).join(" ")))
      .map(result)
      .sort((a, b) => b.rank.map((value, k) => value - a.rank[k]).find(Boolean) ?? 0);
    const summary = results.length
      ? `Found in ${results.length} ${results.length == 1 ? "section" : "sections"}.`
      : "Nothing was found. Try fewer words, or other ones.";
    const list = create("ul", { className: "search" });
    list.append(...results.map(item));
    document.getElementById("search-results").append(create("p", { textContent: summary }), list);
    await MathJax.startup.promise;
    await MathJax.typesetPromise([list]);
  }

  addEventListener("load", show);
}
