// The panel on one finding. `offerFindings(rows)` gives it the effects that the reader has chosen.
"use strict";

const offerFindings = (() => {
  const MOST_LISTED = 1000;
  const element = (id) => document.getElementById(`finding-${id}`);
  const [panel, back, menu] = [element("panel"), element("back"), document.getElementById("finding")];
  const key = (row) => `${row.term_number} ${row.id}`;
  const listed = new Map();
  let offered = [];

  // Gives the place of a row's feature and term in the menu, to which it is added if it is new.
  function list(row) {
    if (!listed.has(key(row))) {
      listed.set(key(row), { ...row, place: listed.size });
      menu.add(new Option(`${row.label} × ${row.term}`));
    }
    return listed.get(key(row)).place;
  }

  function show() {
    const current = [...listed.values()][menu.selectedIndex];
    panel.hidden = !current;
    if (!current) return;
    const { id, label, lineage, term, term_number } = current;
    const own = report.tables.findings.rows
      .filter((row) => row.id === id && row.term_number === term_number)
      .sort((a, b) => a.level.localeCompare(b.level) || a.column - b.column);
    const against = own.filter((row) => row.against && row.called);
    element("name").textContent = `${label} × ${term}`;
    element("lineage").textContent = [...new Set([id, lineage])].filter(Boolean).join(" · ");
    element("against").hidden = !against.length;
    element("against").querySelector("span").textContent =
      against.map((row) => `${row.direction.toLowerCase()} in ${row.level} (${row.comparison})`).join("; ");
    report.tables.estimates.list(own);
    drawCounts(current);
    if (curves) report.draw("finding-curves", ...curves.whole(own));
  }

  // A mark has a feature and a term. A name has only the feature, and stands for its best chosen row.
  document.addEventListener("choose", ({ detail: { id, term_number }, target }) => {
    const row = offered.find((other) => other.id === id && (term_number ?? other.term_number) === other.term_number);
    if (!row || panel.contains(target)) return;
    const [focused, top] = [document.activeElement, target.getBoundingClientRect().top];
    back.hidden = false;
    back.onclick = () => {
      back.hidden = true;
      focused.focus({ preventScroll: true });
      scrollBy(0, target.getBoundingClientRect().top - top);
    };
    menu.selectedIndex = list(row);
    show();
    panel.focus({ preventScroll: true });
    panel.scrollIntoView();
  });
  for (const id of ["finding", "joined", "measure"]) document.getElementById(id)?.addEventListener("change", show);
  for (const button of panel.querySelectorAll("[data-finding]")) {
    button.addEventListener("click", () => {
      menu.selectedIndex = (menu.selectedIndex + Number(button.dataset.finding) + menu.length) % menu.length;
      show();
    });
  }

  return (rows) => {
    offered = rows;
    listed.clear();
    menu.replaceChildren();
    for (const row of rows) if (listed.size < MOST_LISTED) list(row);
    menu.selectedIndex = 0;
    back.hidden = true;
    show();
  };
})();
