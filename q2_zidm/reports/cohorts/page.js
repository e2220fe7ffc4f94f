// Pages through the forest plots, and draws the one that is picked in the table.
"use strict";

(() => {
  const [view, range] = ["view", "range"].map((id) => document.getElementById(id));
  const blocks = new Map();
  for (const line of report.unpack(report.data.lines)) {
    if (!blocks.has(line.block)) blocks.set(line.block, []);
    blocks.get(line.block).push(line);
  }

  const linesOf = (chosen) => chosen.flatMap((block) => blocks.get(block) ?? []);

  // The figure's TSV has the estimates of `all` the blocks in the view.
  function draw(chosen, all, status = "") {
    const rows = linesOf(chosen).map((line, row) => ({ ...line, row }));
    report.draw("forest", rows, { status, saved: linesOf(all).filter((line) => line.fold !== null) });
  }

  function show() {
    const all = report.data.views[view.value];
    draw(report.page(range, all, report.data.size, 10 * report.data.size), all);
  }

  view.addEventListener("change", () => {
    range.selectedIndex = 0;
    show();
  });
  range.addEventListener("change", show);
  document.getElementById("pooled").addEventListener("choose", ({ detail: { block } }) => {
    const lacking = "This page has no plot for so uncertain a row. Its estimates are in the download.";
    draw([block], [block], blocks.has(block) ? "Picked in the table." : lacking);
    document.getElementById("forest").scrollIntoView({ block: "center" });
  });
  show();
})();
