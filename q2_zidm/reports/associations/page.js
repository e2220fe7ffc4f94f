// The one choice of effects that every chart, the table and their downloads follow.
// Rows come best supported first.
"use strict";

(() => {
  const ALL = -1;
  const SEARCHED = ["id", "label", "lineage", "term", "comparison", "level", "course"];
  const NEAREST = "Nothing passes here, so these are the nearest candidates.";
  const { tested, nearestPairs, fewColumns, scoredBy, thresholds, beyond } = report.data;
  const { distinct, thousands } = report;
  const { rows } = report.tables.findings;
  const element = (id) => document.getElementById(id);
  const [search, term, comparison, level, show, threshold] =
    ["search", "term", "comparison", "level", "show", "threshold"].map(element);
  const counted = (number, noun) => `${thousands(number)} ${noun}${number === 1 ? "" : "s"}`;
  const allows = (menu, value) => [ALL, value].includes(Number(menu?.value ?? ALL));
  const rules = {
    called: (row) => row.called,
    against: (row) => row.called && row.against,
    threshold: (row) => row.step >= threshold.value,
    all: () => true,
  };

  // The menu is needless where each term has one comparison.
  function offerComparisons() {
    const own = rows.filter((row) => allows(term, row.term_number));
    const headings = new Map(own.map((row) => [row.column, row.heading]));
    const options = [...headings].sort(([a], [b]) => a - b).map(([column, heading]) => new Option(heading, column));
    comparison.replaceChildren(new Option(`All ${options.length}`, ALL), ...options);
    comparison.closest("label").hidden = options.length === distinct(own, "term_number").length;
  }

  // A term is ranked by its clearest comparison, so one comparison's rows are ranked afresh.
  function inScope() {
    const within = (row) => allows(term, row.term_number) && allows(comparison, row.column) && ["", row.level].includes(level?.value ?? "");
    const found = report.search(rows.filter(within), search.value, SEARCHED);
    const sureness = (row) => Math.min(row.score, row.certainty ?? 0);
    return Number(comparison.value) === ALL ? found : found.sort((a, b) => b.called - a.called || sureness(b) - sureness(a));
  }

  function passing(some) {
    const found = some.filter(rules[show.value]);
    if (found.length) return { rows: found, status: "" };
    if (!some.length || show.value === "against") return { rows: [], status: "Nothing here matches." };
    const nearest = new Set(distinct(some, "pair").slice(0, nearestPairs));
    return { rows: some.filter((row) => nearest.has(row.pair)), status: NEAREST };
  }

  function describe({ rows: chosen, status }) {
    const size = `${counted(chosen.length, "effect")} of ${counted(distinct(chosen, "id").length, "feature")}.`;
    const more = beyond.some((row) => allows(term, row.term_number) && rules[show.value](row));
    return [
      status || size,
      show.value === "threshold" ? thresholds[threshold.value] : "",
      more ? "More pass than this page holds; see the download of all effects." : "",
    ].join(" ").trim();
  }

  function mapForm(shown) {
    const columns = distinct(shown, "column").length + distinct(shown, scoredBy).length;
    return { variant: columns <= fewColumns ? "roomy" : "dense" };
  }

  function drawCurves({ rows: chosen, status }) {
    const points = curves.points(chosen);
    const form = (some) => ({ drawn: curves.laidOut(some) });
    report.browse("curves", points, "panel", { status: points.length ? status : "No curve with an estimate is among those chosen.", form });
  }

  function update() {
    const scope = inScope();
    const chosen = passing(scope);
    const [main, forced] = [true, false].map((open) => passing(scope.filter((row) => (row.tested === tested) === open)));
    element("threshold-value").value = (threshold.value / 100).toFixed(2);
    threshold.closest("label").hidden = show.value !== "threshold";
    element("chosen-status").textContent = describe(chosen);
    if (element("map")) report.browse("map", main.rows, "id", { status: main.status, form: mapForm });
    report.browse("effects", main.rows, "line", { status: main.status });
    if (element("forced")) report.browse("forced", forced.rows, "line", { status: forced.status });
    if (curves) drawCurves(chosen);
    report.tables.findings.list(chosen.rows);
    offerFindings([...new Set([...chosen.rows, ...main.rows, ...forced.rows])]);
  }

  term?.addEventListener("change", offerComparisons);
  for (const menu of [term, comparison, level, show]) menu?.addEventListener("change", update);
  for (const field of [search, threshold]) field.addEventListener("input", update);
  offerComparisons();
  update();
})();
