// Draws the samples on the community's gradients.
"use strict";

(() => {
  if (!report.data.community) return;
  const { sampleIds, places, terms } = report.data.community;
  const menus = ["colouring", "gradient-x", "gradient-y"].map((id) => document.getElementById(id));

  function draw() {
    const [colouring, across, up] = menus.map((menu) => Number(menu?.value ?? 0));
    const term = terms[colouring] ?? { name: "", levels: [""], values: sampleIds.map(() => 0) };
    const single = places.length === 1;
    // With one gradient, the term itself goes up: its number, or a lane for each level.
    const lanes = single && term.levels;
    const rows = sampleIds.map((sample_id, sample) => {
      const value = term.values[sample];
      return {
        sample_id,
        term: term.name,
        x: places[across][sample],
        y: lanes ? 0.4 * report.scatter(sample) - value : single ? value : places[up][sample],
        across: `Gradient ${across + 1}`,
        up: single ? term.name : `Gradient ${up + 1}`,
        size: report.pointSize(sampleIds.length),
        ...(term.levels ? { value: term.levels[value], series: value, series_label: term.levels[value] } : { value }),
      };
    });
    report.draw("gradients", rows, { variant: lanes ? "lanes" : term.levels ? "levels" : "numbers" });
  }

  document.getElementById("term")?.addEventListener("change", ({ target }) => {
    const { term, variable } = report.tables.findings.rows.find((row) => row.term_number === Number(target.value)) ?? {};
    const place = terms.findIndex(({ name }) => name === term || name === variable);
    if (place < 0 || !menus[0]) return;
    menus[0].value = place;
    draw();
  });
  for (const menu of menus) menu?.addEventListener("change", draw);
  draw();
})();
