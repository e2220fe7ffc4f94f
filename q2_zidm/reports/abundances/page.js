// Builds the rows of the abundance charts from the page's matrices, as the menus ask.
"use strict";

(() => {
  const { sampleIds, depths, loads, columns, ranks, cells } = report.data;
  const [BY_ABUNDANCE, BY_ID, BY_DEPTH] = [-1, -2, -3];
  const features = report.tables.features.rows.map((feature, row) => ({ ...feature, row }));
  const withZeros = features.filter(({ row }) => cells[row]?.count.includes(0));
  const element = (id) => document.getElementById(id);
  const choice = (id, fallback) => (element(id) ? Number(element(id).value) : fallback);
  const chosenRank = () => ranks[choice("rank", 0)];

  const idOrder = [];
  [...sampleIds.keys()]
    .sort((a, b) => sampleIds[a].localeCompare(sampleIds[b], "en", { numeric: true }))
    .forEach((sample, place) => (idOrder[sample] = place));

  // A row for each sample, with its group and sort key. "Abundance" sorts by `taxon`'s `shares`.
  function samples(shares, taxon) {
    const grouping = columns[choice("group", -1)];
    const order = choice("order");
    const builtIn = { [BY_ABUNDANCE]: shares.map((share) => -share), [BY_ID]: idOrder, [BY_DEPTH]: depths };
    const keys = builtIn[order] ?? columns[order].codes;
    const named = (id) => element(id).selectedOptions[0].text;
    const sorting = { [BY_ABUNDANCE]: `share of ${taxon}`, [BY_ID]: "ID", [BY_DEPTH]: "read depth" };
    const grouped = grouping ? `grouped by ${named("group")} and ` : "";
    const arrangement = `Samples, ${grouped}sorted by ${sorting[order] ?? named("order")}`;
    return sampleIds.map((sample_id, sample) => {
      const group = grouping ? grouping.codes[sample] : 0;
      const group_label = grouping?.values[group] ?? "";
      return { sample, sample_id, key: keys[sample], group, group_label, arrangement };
    });
  }

  const byLeadingTaxon = ({ taxa, shares }) => samples(shares[0], report.unpack(taxa)[0].label);

  function drawComposition() {
    const { taxa, shares } = chosenRank();
    const placed = byLeadingTaxon(chosenRank());
    const rows = report.unpack(taxa).flatMap((names, taxon) =>
      placed.map((row) => ({ ...row, ...names, taxon, share: shares[taxon][row.sample] })));
    report.draw("composition", rows);
    if (!loads) return;
    const amounts = rows.map((row) => ({ ...row, load: loads[row.sample], amount: row.share * loads[row.sample] }));
    report.draw("amounts", amounts);
  }

  function drawPopulation() {
    if (!element("population")) return;
    const found = report.search(features, element("population-search").value);
    report.browse("population", found, "row", { status: found.length ? "" : "Nothing matches." });
  }

  // A search looks beyond the core, since a reader who names a feature wants to see it.
  function drawCore() {
    if (!element("core")) return;
    const [least, query] = [element("core-share").value, element("core-search").value.trim()];
    const passes = (field) => (feature) => 100 * feature[field] >= least - 1e-4;
    const ranked = [...features].sort((a, b) => b.prevalence - a.prevalence).map((feature, row) => ({ ...feature, row }));
    const [core, sure, seen] = ["prevalence", "prevalence_lower", "seen"].map((field) => ranked.filter(passes(field)));
    element("core-share-value").value = `${least}%`;
    const size = `${report.thousands(core.length)} ${core.length === 1 ? "feature is" : "features are"} over the limit in at least ${least}% of the samples`;
    const status = `${size}, ${report.thousands(sure.length)} by the whole interval. Counting the samples in which each was seen would give ${report.thousands(seen.length)}.`;
    const rows = query ? report.search(ranked, query) : core.length ? core : ranked;
    const note = query ? (rows.length ? "Shown are all that match, in the core or not." : "Nothing matches.") : core.length ? "" : "Shown are the most prevalent.";
    report.browse("core", rows, "row", { status: `${status} ${note}` });
  }

  function cellRows({ id, label, lineage, row }, placed) {
    const { count, structural, mean, lower, upper } = cells[row];
    return placed.map((place) => {
      const i = place.sample;
      const estimate = { mean: mean[i], lower: lower[i], upper: upper[i], structural: structural[i] };
      return { ...place, id, label, lineage, row, ...estimate, count: count[i], observed: count[i] / depths[i] };
    });
  }

  function drawZeros() {
    if (!element("zeros")) return;
    const placed = byLeadingTaxon(chosenRank());
    const cellsOf = (some) => some.flatMap((feature) => cellRows(feature, placed));
    report.browse("zeros", withZeros, "row", { saved: () => cellsOf(withZeros), form: (some) => ({ drawn: cellsOf(some) }) });
  }

  function drawFeature() {
    const feature = features[choice("feature")];
    report.draw("one-feature", cellRows(feature, samples(cells[feature.row].mean, feature.label)));
  }

  const acrossSamples = [drawComposition, drawZeros, drawFeature];
  const redrawn = {
    rank: [drawComposition, drawZeros],
    group: acrossSamples,
    order: acrossSamples,
    "population-search": [drawPopulation],
    "core-search": [drawCore],
    "core-share": [drawCore],
    feature: [drawFeature],
  };
  for (const [id, charts] of Object.entries(redrawn)) {
    element(id)?.addEventListener(element(id).matches("select") ? "change" : "input", () => charts.forEach((draw) => draw()));
  }
  [drawCore, drawPopulation, ...acrossSamples].forEach((draw) => draw());
})();
