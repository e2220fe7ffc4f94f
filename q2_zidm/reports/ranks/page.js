// Draws the tree that the menu names.
"use strict";

(() => {
  const menu = document.getElementById("which");
  if (!menu) return;

  function show() {
    const rows = report.unpack(report.data.trees[menu.value]);
    report.draw("tree", rows, { saved: rows.filter((row) => row.role !== "others") });
  }

  menu.addEventListener("change", show);
  show();
})();
