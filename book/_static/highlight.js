// Finds the words of the query `?q=` in a text, and marks them where a search result leads.
const msdQuery = (() => {
  const SMALL_WORDS = /(?<!\S)(an?|and|for|in|is|of|on|the|to|with)(?!\S)|['’]s\b/g;
  const ENDINGS = "ing|ions?|ity|ities|ly|ed|es|e|s";
  const LETTER = "[\\p{L}\\p{N}]";

  // Drop capitals and accents. Every character keeps its place.
  const fold = (text) => text.replace(/[^ -~]/g, (c) => c.normalize("NFD")[0]).toLowerCase();
  const wordsOf = (text) => fold(text).replace(SMALL_WORDS, "").match(RegExp(`${LETTER}+`, "gu")) ?? [];

  // A word matches the longer words that it starts, and its other forms: "graded" finds "grading".
  function pattern(word) {
    const stem = word.replace(RegExp(`(?<=....)(${ENDINGS})$`), "");
    const longer = word.length > 3 ? `${word}${LETTER}*|` : "";
    return RegExp(`(?<!${LETTER})(?:${longer}${stem}(?:${ENDINGS})?)(?!${LETTER})`, "gu");
  }

  const text = new URLSearchParams(location.search).get("q") ?? "";
  const patterns = wordsOf(text).map(pattern);
  const marked = wordsOf(text).filter((word) => word.length > 1);
  const any = RegExp(marked.map((word) => pattern(word).source).join("|") || "(?!)", "gu");

  function highlight(element) {
    for (const node of [...element.childNodes]) {
      if (node instanceof Element && !node.matches(".math, script, style")) highlight(node);
      if (!(node instanceof Text)) continue;
      for (const match of [...fold(node.data).matchAll(any)].reverse()) {
        const range = new Range();
        range.setStart(node, match.index);
        range.setEnd(node, match.index + match[0].length);
        range.surroundContents(Object.assign(document.createElement("span"), { className: "highlighted" }));
      }
    }
  }

  addEventListener("DOMContentLoaded", () => {
    const place = text && document.getElementById(location.hash.slice(1))?.closest("section");
    if (place) highlight(place);
  });

  return { text, patterns, any, fold, wordsOf, highlight };
})();
