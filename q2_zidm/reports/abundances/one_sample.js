// Lists what one sample holds, at any rank.
"use strict";

(async () => {
  const MOST_LISTED = 2000;
  const [panel, search, menu, rank, status] =
    ["panel", "search", "choice", "rank", "status"].map((id) => document.getElementById(`sample-${id}`));
  const fail = (error) => (status.textContent = error.message);
  const study = await report.load("samples").catch((error) => void fail(error));
  if (!study) return;
  const { ids, featureIds, depths, loads, columns, ranks, kept, perFile, steps, zero } = study;
  const described = (sample) => columns.map(({ name, values, codes }) => `${name}: ${values[codes[sample]]}`);
  const samples = ids.map((id, sample) => ({ id, sample, about: columns.map((x) => x.values[x.codes[sample]]).join("\n") }));
  const digits = (value) => Number(value.toPrecision(4));
  const decoded = (text, Type) => new Type(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);

  function cellsOf(block, sample) {
    const start = (sample % perFile) * kept;
    const own = (text, Type) => decoded(text, Type).subarray(start, start + kept);
    const counts = block.counts[sample % perFile];
    const values = Object.entries(block.values).map(([field, text]) => [field, own(text, Uint16Array)]);
    return Array.from(own(block.places, Uint32Array), (feature, k) => ({
      feature,
      count: counts[k] ?? 0,
      ...Object.fromEntries(values.map(([field, codes]) => [field, codes[k] === zero ? 0 : digits(Math.exp(-codes[k] / steps))])),
    }));
  }

  // The fit keeps no draws of a sum of features. Given its mean, that is nearly a beta of the sample's depth.
  // Its bounds are at least those of any part.
  function summed(cells, depth) {
    if (cells.length === 1) return cells[0];
    const sum = (field) => cells.reduce((total, cell) => total + cell[field], 0);
    const [count, mean] = [sum("count"), Math.min(sum("mean"), 1)];
    // Reads fix a large share better than its stored digits do.
    const centre = Math.abs(count / depth - mean) < mean / steps ? count / depth : mean;
    const bound = (chance, field) =>
      cells.reduce((most, cell) => Math.max(most, cell[field]), digits(betaQuantile(chance, centre * depth, (1 - centre) * depth)));
    const [lower, upper] = [bound(0.025, "lower"), bound(0.975, "upper")];
    return { count, mean: digits(centre), lower, upper, absent: count ? 0 : null, above: null };
  }

  async function show() {
    if (!menu.length) {
      status.textContent = "No sample matches.";
      report.tables["one-sample"].list([]);
      return;
    }
    const sample = Number(menu.value);
    const block = await report.load(`samples-${Math.floor(sample / perFile)}`);
    if (menu.value !== String(sample)) return;
    const [cells, depth, place] = [cellsOf(block, sample), depths[sample], Number(rank?.value ?? 0)];
    const [taxa, { codes }] = [report.unpack(ranks[place].taxa), ranks[place]];
    const groups = new Map();
    for (const cell of cells) groups.get(codes[cell.feature])?.push(cell) ?? groups.set(codes[cell.feature], [cell]);
    const rows = [...groups].map(([code, own]) => {
      const row = summed(own, depth);
      return {
        ...taxa[code], ...row, sample_id: ids[sample], rank: ranks[place].name, features: own.length,
        id: place === ranks.length - 1 ? featureIds[code] : "",
        observed: row.count / depth,
        amount: loads && digits(row.mean * loads[sample]),
      };
    });
    report.tables["one-sample"].list(rows.sort((a, b) => b.mean - a.mean));
    const seen = cells.filter((cell) => cell.count).length;
    const reads = report.data.hasReads ? `${report.thousands(depth)} reads, of ` : "";
    status.textContent = `${ids[sample]} has ${reads}${seen === kept && kept < featureIds.length ? "at least " : ""}` +
      `${report.thousands(seen)} of the ${report.thousands(featureIds.length)} features.`;
    document.getElementById("sample-about").textContent = described(sample).join("; ");
  }

  // A sample whose ID is the query comes first, and then those whose IDs hold it.
  function offer() {
    const query = search.value.trim();
    const exact = samples.filter(({ id }) => id === query);
    const found = new Set([...exact, ...report.search(samples, query, ["id"]), ...report.search(samples, query)]);
    menu.replaceChildren(...[...found].slice(0, MOST_LISTED).map(({ id, sample }) => new Option(id, sample)));
    show().catch(fail);
  }

  document.addEventListener("choose", ({ detail: { sample_id } }) => {
    if (sample_id === undefined) return;
    search.value = sample_id;
    offer();
    panel.focus({ preventScroll: true });
    panel.scrollIntoView();
  });
  search.addEventListener("input", offer);
  for (const control of [menu, rank]) control?.addEventListener("change", () => show().catch(fail));
  offer();
})();
