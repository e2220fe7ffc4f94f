// `drawCounts(row)` shows the counts behind a finding.
"use strict";

const drawCounts = (() => {
  if (!report.data.counts) return () => {};
  const BINS = 8;
  const LETTERS_ACROSS = 95;
  const { sampleIds, depths, loads, featureIds, cells, terms, variables, subjects } = report.data.counts;
  const [joined, measure] = ["joined", "measure"].map((id) => document.getElementById(id));
  const samples = [...sampleIds.keys()];
  const cellsOf = new Map(featureIds.map((id, place) => [id, cells[place]]));

  const ascending = (a, b) => a - b;
  const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
  const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
  const rounded = (value, digits = 3) => Number(value.toPrecision(digits));
  const percent = (share) => `${(100 * share).toLocaleString("en", { maximumSignificantDigits: 3 })}%`;
  const amount = (value) => (value < 1e-3 || value >= 1e5 ? rounded(value).toExponential().replace("+", "") : report.thousands(rounded(value)));

  function median(values) {
    const sorted = [...values].sort(ascending);
    return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  }

  function groupBy(items, key) {
    const groups = new Map();
    for (const item of items) groups.get(key(item))?.push(item) ?? groups.set(key(item), [item]);
    return [...groups.values()];
  }

  function countsOf(id) {
    const counts = samples.map(() => 0);
    const pairs = JSON.parse(`[${cellsOf.get(id)}]`);
    for (let k = 0, sample = 0; k < pairs.length; k += 2) counts[(sample += pairs[k])] = pairs[k + 1];
    return counts;
  }

  // A number that is not on the axis sorts the samples into a lower and an upper half.
  function halved({ name, values }) {
    const top = most(values);
    const cut = Math.min(median(values), most(values.filter((value) => value < top)));
    const levels = ["≤", ">"].map((sign) => `${name} ${sign} ${rounded(cut, 6)}`);
    return { name, levels, values: values.map((value) => Number(value > cut)) };
  }

  // The combinations of these variables' levels that have samples, as one variable.
  function crossed(factors) {
    const codes = samples.map((i) => factors.reduce((code, x) => code * x.levels.length + x.values[i], 0));
    const found = [...new Set(codes)].sort(ascending);
    const name = (i) => factors.map((x) => x.levels[x.values[i]]).join(" & ");
    return {
      name: factors.map((x) => x.name).join(" & "),
      levels: found.map((code) => name(codes.indexOf(code))),
      values: codes.map((code) => found.indexOf(code)),
    };
  }

  // A term's first number goes across and its other variables are colours. With no number, groups go across.
  function arrange(term) {
    const own = terms[term].map((place) => variables[place]);
    const number = own.find((variable) => !variable.levels);
    const groups = crossed(own.filter((x) => x !== number).map((x) => (x.levels ? x : halved(x))));
    return { number, groups };
  }

  // Logarithms, with a band below them for the zeros.
  function uprightAxis(values, written) {
    const seen = values.filter((value) => value > 0).map(Math.log10);
    const low = seen.length ? Math.floor(least(seen)) : -1;
    const high = Math.max(Math.ceil(most(seen)), low + 1);
    const band = 0.07 * (high - low);
    const zero = low - 2 * band;
    const ticks = [{ y: zero, text: "0" }];
    for (let y = low; y <= high; y++) {
      for (const multiple of high - low <= 2 && y < high ? [1, 2, 5] : [1]) {
        ticks.push({ y: y + Math.log10(multiple), text: written(multiple * 10 ** y), ruled: true });
      }
    }
    const place = (value, i) => (value > 0 ? Math.log10(value) : zero + 1.3 * band * report.scatter(i, 1));
    return { ticks, place, zeros: zero + band, domain: [zero - band, high + band / 2] };
  }

  // Within a group, a subject's samples keep to one lane, so that their lines cross less.
  function offset(i, subject) {
    if (!subject) return 0.6 * report.scatter(i);
    return (0.6 * (subject.values[i] + 0.5 + 0.6 * report.scatter(i))) / subject.levels.length - 0.3;
  }

  // Runs of samples along a number: each value alone if they are few, or else about equal counts.
  function binsOf(values) {
    const sorted = [...values].sort(ascending);
    const distinct = [...new Set(sorted)];
    const count = Math.min(BINS, Math.ceil(values.length / BINS));
    const even = Array.from({ length: count }, (_, k) => sorted[Math.floor((k * sorted.length) / count)]);
    const edges = distinct.length <= BINS ? distinct : even;
    return values.map((value) => edges.filter((edge) => edge <= value).length);
  }

  function tally(members) {
    const seen = members.filter((row) => row.count > 0).length;
    return { kind: "group", series: members[0].series, seen: seen / members.length, tally: [seen, members.length].map(report.thousands).join(" of ") };
  }

  // Abundance is how much there is where a feature is present, and its effects are ratios of means.
  function meanWhereSeen(members, axis, written) {
    const seen = members.map((row) => row.height).filter((height) => height > 0);
    const mean = seen.reduce((a, b) => a + b, 0) / seen.length;
    return seen.length ? { y: axis.place(mean), mean: written(mean) } : {};
  }

  function levelSummaries(points, groups, axis, written) {
    const leans = most(groups.levels.map((level) => level.length + 2)) * groups.levels.length > LETTERS_ACROSS;
    return groupBy(points, (row) => row.series).map((members) => {
      const x = members[0].series;
      const middle = meanWhereSeen(members, axis, written);
      const roomy = groups.levels.length <= 10;
      return { ...tally(members), ...middle, x, left: x - 0.36, right: x + 0.36, group: groups.levels[x], leans, roomy };
    });
  }

  function binSummaries(points, number, groups, axis, written) {
    const bins = binsOf(number.values);
    const summaries = groupBy(samples, (i) => `${bins[i]} ${groups.values[i]}`).map((some) => {
      const values = some.map((i) => number.values[i]);
      const range = [...new Set([least(values), most(values)])].join(" to ");
      const group = [`${number.name} ${range}`, points[some[0]].series_label].filter(Boolean).join(", ");
      const members = some.map((i) => points[i]);
      const ink = groups.levels.length > 1 ? report.seriesColour(members[0].series) : "#222222";
      return { ...tally(members), ...meanWhereSeen(members, axis, written), x: median(values), group, ink };
    });
    const letter = (most(number.values) - least(number.values)) / LETTERS_ACROSS;
    const apart = (a, b) => a === b || Math.abs(a.x - b.x) > letter * a.tally.length;
    const roomy = groups.levels.length === 1 && summaries.every((a) => summaries.every((b) => apart(a, b)));
    return summaries.map((summary) => ({ ...summary, roomy }));
  }

  // Gives each subject's samples a path, from left to right. One that changes colour is grey.
  function join(points, subject) {
    for (const members of groupBy(samples, (i) => subject.values[i])) {
      const own = members.map((i) => points[i]).sort((a, b) => a.x - b.x);
      const tie = new Set(own.map((row) => row.series)).size > 1 ? "#6B6B6B" : report.seriesColour(own[0].series);
      own.forEach((row, order) => Object.assign(row, { path: subject.values[members[0]], order, tie }));
    }
  }

  return function draw({ id, label, lineage, term_number }) {
    if (!cellsOf.has(id) || !terms[term_number]) {
      report.draw("counts", [], { status: "This page holds the counts of the best supported findings only, and not of this one." });
      return;
    }
    const counts = countsOf(id);
    const seen = counts.filter(Boolean).length;
    const { number, groups } = arrange(term_number);
    const subject = subjects[Number(joined?.value ?? -1)];
    const absolute = measure?.value === "1";
    const written = absolute ? amount : percent;
    const points = samples.map((i) => {
      const share = counts[i] / depths[i];
      const series = groups.values[i];
      return {
        kind: "sample", sample_id: sampleIds[i], id, label, count: counts[i], depth: depths[i], share,
        amount: loads && share * loads[i],
        height: absolute ? share * loads[i] : share,
        variable: (number ?? groups).name,
        value: number ? number.values[i] : groups.levels[series],
        x: number ? number.values[i] : series + offset(i, subject),
        series,
        series_label: number ? groups.levels[series] : "",
        subject: (subject ?? subjects[0])?.levels[(subject ?? subjects[0]).values[i]] ?? "",
        size: report.pointSize(counts[i] ? seen : samples.length),
      };
    });
    const axis = uprightAxis(points.map((row) => row.height), written);
    points.forEach((row, i) => (row.y = axis.place(row.height, i)));
    if (subject) join(points, subject);
    const summaries = number ? binSummaries(points, number, groups, axis, written) : levelSummaries(points, groups, axis, written);
    const [low, high] = number ? [least(number.values), most(number.values)] : [0, groups.levels.length - 1];
    const margin = number ? 0.04 * (high - low) : 0.5;
    const titles = {
      kind: "titles", id, label, lineage, y: axis.zeros, y_domain: axis.domain, x_domain: [low - margin, high + margin],
      across: summaries[0].leans ? "" : (number ?? groups).name,
      up: `${absolute ? "Amount" : "Share of the sample's reads"} (log scale)`,
      key: number ? groups.name : "",
    };
    const ticks = axis.ticks.map((tick) => ({ kind: "tick", ...tick }));
    const status = `Seen in ${tally(points).tally} samples.`;
    const variant = number ? "numbers" : "levels";
    report.draw("counts", [titles, ...ticks, ...summaries, ...points], { status, variant, saved: points });
  };
})();
