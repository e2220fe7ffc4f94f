// Lays out the curves that some effects stand for. Heights are in powers of ten.
"use strict";

const curves = (() => {
  if (!report.data.curves) return null;
  const LETTERS = 32;
  const REACH = 3; // A band or a raw ratio stretches an axis no further than this.
  const lineOf = (row) => `${row.column} ${row.level} ${row.id}`;
  const lines = new Map();
  for (const point of report.unpack(report.data.curves)) {
    if (point.ratio !== null) lines.get(lineOf(point))?.push(point) ?? lines.set(lineOf(point), [point]);
  }

  // The points of these effects' lines. Each line starts at its base, where the ratio is 1 by definition.
  function points(rows) {
    const unchanged = { ratio: 1, ratio_lower: 1, ratio_upper: 1, observed: null, seen: "" };
    return rows.flatMap((row) => {
      const line = lines.get(lineOf(row));
      const whole = line ? [{ ...line[0], ...unchanged, at: line[0].base }, ...line] : [];
      return whole.map((point) => ({ ...point, panel: `${row.term_number} ${row.level} ${row.id}` }));
    });
  }

  function ticks(low, high) {
    const step = high - low < 1.6 ? Math.log10(2) : Math.ceil((high - low) / 5);
    const found = [];
    for (let k = Math.ceil(low / step); k * step <= high; k++) {
      const size = Math.abs(k * step);
      const text = size < 4.5 ? report.thousands(Math.round(10 ** size)) : `1e${size}`;
      found.push({ y: k * step + 0, text: k < 0 ? `1/${text}` : text });
    }
    return found;
  }

  function panelRows(own, panel) {
    const logs = (...fields) => own.flatMap((row) => fields.map((field) => Math.log10(row[field] ?? 1)));
    const others = logs("ratio_lower", "ratio_upper", "observed").map((y) => Math.max(-REACH, Math.min(y, REACH)));
    const heights = [...logs("ratio"), ...others, -0.31, 0.31];
    const [low, high] = [Math.min(...heights), Math.max(...heights)];
    const cut = (ratio) => Math.max(low, Math.min(Math.log10(ratio), high));
    const { id, label, lineage, level, term_number, variable, base } = own[0];
    const heading = label.match(new RegExp(`\\S.{0,${LETTERS - 1}}(?= |$)|\\S{${LETTERS}}`, "gu")) ?? [label];
    const titles = {
      id, label, lineage, term_number, heading: heading.join("\n"), lines: heading.length,
      about: level === "abundance" ? "Abundance: fold change" : "Presence: odds ratio",
      across: `${variable}, against ${base}`,
    };
    const placed = own.map((row) => ({
      ...row, kind: "point", series_label: row.curve, y: cut(row.ratio), y_lower: cut(row.ratio_lower),
      y_upper: cut(row.ratio_upper), y_observed: cut(row.observed ?? row.ratio),
    }));
    const axis = ticks(low, high).map((tick) => ({ kind: "tick", ...tick }));
    return [{ kind: "titles", ...titles }, ...axis, ...placed].map((row) => ({ ...row, panel }));
  }

  const laidOut = (some) =>
    report.distinct(some, "panel").flatMap((name, k) => panelRows(some.filter((row) => row.panel === name), k));

  return {
    points,
    laidOut,
    // What `report.draw` takes, to draw these effects' curves on one page.
    whole: (rows) => [laidOut(points(rows)), { saved: points(rows) }],
  };
})();
