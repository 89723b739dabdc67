// Makes every link show its target: folds open, and a phone's drawer closes.
(() => {
  // Open the folds around the target, and return it.
  function reveal() {
    const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
    for (let box = target; box; box = box.parentElement) {
      if (box.matches("details")) box.open = true;
      if (box.matches(".toggle-hidden")) box.querySelector(".toggle-button").click();
    }
    return target;
  }
  const arrive = () => reveal()?.scrollIntoView({ behavior: "instant" });

  addEventListener("hashchange", arrive);
  addEventListener("click", ({ target }) => {
    const link = target.closest("a[href]");
    link?.closest("dialog")?.close();
    if (link?.href == location.href) arrive(); // the address stays, so no other event follows
  });

  // Setting the formulas moves the target. Follow it, unless the reader has a place of their own.
  let moved = performance.getEntriesByType("navigation")[0].type != "navigate";
  for (const type of ["wheel", "pointerdown", "keydown"]) addEventListener(type, () => (moved = true));
  const settle = () => (moved ? reveal() : arrive());

  addEventListener("load", () => {
    // A fold's title opens it, so it cannot be a link too.
    for (const link of document.querySelectorAll(".toggle > .admonition-title a")) {
      link.replaceWith(...link.childNodes);
    }
    settle();
    msdFitted.then(settle);
  });
})();
