// Fits formulas and tables to a narrow page, so that nothing is hidden behind a scroll bar.
// What still does not fit must be rewritten: tests/pages reports it.
(() => {
  const SMALLEST = 0.7; // of a formula's natural size
  const all = (selector) => [...document.querySelectorAll(`article ${selector}`)];
  const width = (element) => element.getBoundingClientRect().width;

  // The width of the nearest block around an element.
  function room(element) {
    let box = element.parentElement;
    while (getComputedStyle(box).display.startsWith("inline")) box = box.parentElement;
    const style = getComputedStyle(box);
    return box.clientWidth - parseFloat(style.paddingLeft) - parseFloat(style.paddingRight);
  }

  // MathJax 3 breaks no lines. Group a formula into clauses, which end at a \quad, those into
  // sides of relations, and those into terms. As inline blocks they wrap in that order.
  function allowBreaks(parent, level = 0) {
    const parts = [...parent.children];
    let depth = 0, group;
    for (const [index, part] of parts.entries()) {
      const operator = part.localName == "mjx-mo";
      const starts = [
        parts[index - 1]?.matches("mjx-mstyle, mjx-mspace") && width(parts[index - 1]) > 9,
        operator && part.getAttribute("space") == "4",
        operator && part.getAttribute("space") == "3",
      ];
      if (!group || (depth <= 0 && starts[level])) {
        group = document.createElement("mjx-group");
        part.before(group);
      }
      group.append(part);
      // No break falls inside ( ), [ ] or { }.
      depth += part.querySelectorAll(".mjx-c28, .mjx-c5B, .mjx-c7B").length;
      depth -= part.querySelectorAll(".mjx-c29, .mjx-c5D, .mjx-c7D").length;
    }
    if (level < 2) for (const child of parent.children) allowBreaks(child, level + 1);
  }

  // Rewrite the rows of an `aligned` block as lines that can wrap.
  function unalign(math) {
    const rows = math.querySelectorAll(":scope > mjx-mtable > mjx-table > mjx-itable > mjx-mtr");
    const lines = [...rows].map((row) => {
      const line = document.createElement("mjx-line-of-table");
      for (const [column, cell] of [...row.children].entries()) {
        if (column > 0 && column % 2 == 0) {
          line.insertAdjacentHTML("beforeend", '<mjx-mspace style="width:1em"></mjx-mspace>');
        }
        line.append(...cell.querySelectorAll(":scope > :not(mjx-tstrut)"));
      }
      return line;
    });
    math.replaceChildren(...lines);
    return lines;
  }

  const originals = new Map();
  function fitFormulas() {
    for (const [math, html] of originals) {
      math.innerHTML = html;
      math.style.fontSize = "";
      math.classList.remove("msd-wrapped");
    }
    originals.clear();
    const space = (math) => room(math.closest("div.math") ? math : math.parentElement) - 1;
    const wide = all("mjx-math").filter((math) => space(math) > 0 && width(math) > space(math));
    for (const math of wide) {
      originals.set(math, math.innerHTML);
      const aligned = math.querySelector(":scope > mjx-mtable:only-child mjx-mtd")?.style.textAlign == "right";
      if (space(math) / width(math) < (aligned ? 0.8 : 0.9)) {
        (aligned ? unalign(math) : [math]).forEach((line) => allowBreaks(line));
        math.classList.add("msd-wrapped");
      }
      const terms = math.querySelectorAll("mjx-group mjx-group mjx-group");
      const scale = space(math) / Math.max(width(math), ...[...terms].map(width));
      if (scale < 0.995) math.style.fontSize = `${Math.max(0.99 * scale, SMALLEST)}em`;
    }
  }

  // The number of leading columns that tell the rows apart.
  function countKeys(table) {
    const rows = [...table.tBodies[0].rows].map((row) => [...row.cells].map((cell) => cell.textContent));
    const distinct = (count) => new Set(rows.map((row) => row.slice(0, count).join("|"))).size;
    return [1, 2, 3].find((count) => count < rows[0].length - 1 && distinct(count) == rows.length) ?? 1;
  }

  // Copy a table with its first `keys` columns, and those from `start` up to `end`.
  function slice(table, keys, start, end) {
    const copy = table.cloneNode(true);
    copy.classList.add("msd-slice");
    for (const row of copy.rows) {
      let column = 0;
      for (const cell of [...row.cells]) {
        const next = column + cell.colSpan;
        const overlap = (from, to) => Math.max(Math.min(next, to) - Math.max(column, from), 0);
        const span = overlap(0, keys) + overlap(start, end);
        // A link finds what several slices repeat in the first of them.
        if (start > keys && column < keys) cell.querySelectorAll("[id]").forEach((e) => e.removeAttribute("id"));
        if (span > 0) cell.colSpan = span;
        else cell.remove();
        column = next;
      }
    }
    if (start > keys) {
      copy.deleteCaption();
      copy.removeAttribute("id");
    }
    return copy;
  }

  function swap(parts, others) {
    parts[0].before(...others);
    parts.forEach((part) => part.remove());
    return others;
  }

  // Set a table smaller, and if need be in the fewest slices that fit.
  const shown = new Map(); // for each such table, itself or the slices that stand in its place
  function fitTable(table) {
    const fits = (part) => width(part) <= room(part) + 1;
    if (room(table) <= 0 || fits(table)) return;
    table.classList.add("msd-compact");
    const keys = countKeys(table);
    const columns = table.rows[table.rows.length - 1].cells.length - keys;
    let parts = [table];
    for (let count = 2; count <= columns && !parts.every(fits); count++) {
      const edge = (index) => keys + Math.ceil((index * columns) / count);
      parts = swap(parts, Array.from({ length: count }, (_, k) => slice(table, keys, edge(k), edge(k + 1))));
    }
    shown.set(table, parts);
    for (const part of parts) {
      if (!fits(part)) part.style.zoom = Math.max((0.98 * room(part)) / width(part), 0.8);
    }
  }

  function fit() {
    for (const [table, parts] of shown) {
      if (parts[0] != table) swap(parts, [table]);
      table.classList.remove("msd-compact");
      table.style.zoom = "";
    }
    shown.clear();
    fitFormulas();
    all("table").forEach(fitTable);
  }

  async function start() {
    await MathJax.startup.promise;
    await document.fonts.ready;
    fit();
    let fitted = innerWidth;
    // A phone also reports a resize when its address bar slides away.
    addEventListener("resize", () => fitted != (fitted = innerWidth) && fit());
    // What is inside a closed fold cannot be measured.
    const unfolded = ({ target }) => target.querySelector("mjx-math, table") && fit();
    document.addEventListener("toggle", unfolded, true);
  }

  window.msdFitted = new Promise((resolve) => addEventListener("load", resolve)).then(start);
})();
