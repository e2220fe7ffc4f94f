// Draws the page's figures and saves them. A page's own script uses what `report` returns.
"use strict";

const report = (() => {
  const MOST_SVG_ROWS = 5000; // Past this, a canvas is much quicker. The lead chart stays SVG.
  const PNG_SCALE = 3;
  const LARGEST_CANVAS_SIDE = 16000;
  const BYTE_ORDER_MARK = "\uFEFF"; // Without it, spreadsheets do not read a file as UTF-8.
  const MOST_PAGES_AT_ONCE = 10;
  const payload = JSON.parse(document.getElementById("payload").textContent);
  const shown = new Map();
  const waiting = new Map();
  const loads = new Map();
  let work = Promise.resolve();

  function unpack(columns) {
    const entries = Object.entries(columns);
    const length = entries.length && (entries[0][1].codes || entries[0][1].values).length;
    return Array.from({ length }, (_, index) => {
      const row = {};
      for (const [name, { values, codes }] of entries) row[name] = values[codes ? codes[index] : index];
      return row;
    });
  }

  // Draws a figure from these rows, after those asked for earlier. Of several requests for one
  // figure that are still waiting, as when a slider is dragged, only the last is drawn.
  // `saved` are the rows for its TSV, or a function that gives them.
  function draw(name, rows, { status = "", variant, saved = rows } = {}) {
    waiting.set(name, { rows, status, variant, saved });
    work = work
      .then(() => new Promise((resume) => setTimeout(resume)))
      .then(() => waiting.has(name) && embed(name))
      .catch((error) => {
        document.querySelector(`#${name} .status`).textContent = `This chart failed: ${error.message}`;
        console.error(error);
      });
  }

  async function embed(name) {
    const { rows, status, variant, saved } = waiting.get(name);
    waiting.delete(name);
    const { spec, variants, lead } = payload.figures[name];
    const figure = document.getElementById(name);
    const chart = figure.querySelector(".chart");
    for (const button of figure.querySelectorAll("[data-save]")) button.disabled = true;
    figure.classList.toggle("empty", !rows.length);
    if (!rows.length) {
      chart.replaceChildren();
      figure.querySelector(".status").textContent = status;
      return;
    }
    const holder = document.createElement("div");
    const renderer = lead || rows.length <= MOST_SVG_ROWS ? "svg" : "canvas";
    // Rows go in after compiling, which would copy them many times. Vega writes to those it gets.
    const patch = (compiled) => {
      compiled.data.find((table) => table.name === "rows").values = rows.map((row) => ({ ...row }));
      return compiled;
    };
    const options = { mode: "vega-lite", actions: false, renderer, patch };
    const result = await vegaEmbed(holder, variants[variant] ?? spec, options);
    shown.get(name)?.result.finalize();
    shown.set(name, { result, rows: saved });
    result.view.addEventListener("click", (_, item) => item?.datum && choose(figure, item.datum));
    chart.replaceChildren(holder);
    const wide = chart.scrollWidth > chart.clientWidth + 20 ? " Scroll sideways to see all of the chart." : "";
    figure.querySelector(".status").textContent = (status + wide).trim();
    for (const button of figure.querySelectorAll("[data-save]")) button.disabled = false;
  }

  // Tells the page's scripts that the reader picked a row of this figure or table.
  function choose(element, row) {
    element.dispatchEvent(new CustomEvent("choose", { detail: row, bubbles: true }));
  }

  // Text that a spreadsheet would run as a formula gets a leading apostrophe.
  function cell(value) {
    if (typeof value !== "string") return value ?? "";
    const text = value.replace(/[\t\r\n]/g, " ").replace(/^(?=\s*[=+\-@])/, "'");
    return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
  }

  // `columns` are the fields to save, with their headings.
  function tsv(rows, columns) {
    const lines = rows.map((row) => Object.keys(columns).map((field) => row[field]));
    const text = [Object.values(columns), ...lines].map((line) => `${line.map(cell).join("\t")}\n`);
    return new Blob([BYTE_ORDER_MARK, text.join("")], { type: "text/tab-separated-values" });
  }

  const savers = {
    svg: async ({ result }) => new Blob([await result.view.toSVG()], { type: "image/svg+xml" }),
    png: async ({ result }, name) => {
      const box = document.querySelector(`#${name} .marks`).getBoundingClientRect();
      const scale = Math.min(PNG_SCALE, LARGEST_CANVAS_SIDE / Math.max(box.width, box.height));
      const canvas = await result.view.toCanvas(scale);
      return new Promise((done) => canvas.toBlob(done));
    },
    tsv: async ({ rows }, name) => tsv(Array.isArray(rows) ? rows : rows(), payload.figures[name].columns),
  };

  function save(file, blob) {
    const link = document.createElement("a");
    link.href = URL.createObjectURL(blob);
    link.download = file;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }

  // Data that the page holds in a script of its own, since a page opened from disk can fetch nothing else.
  function load(name) {
    if (!loads.has(name)) {
      const entry = {};
      entry.data = new Promise((resolve, reject) => {
        const script = Object.assign(document.createElement("script"), { src: `assets/${name}.js` });
        script.onerror = () => reject(new Error(`The file assets/${name}.js is missing.`));
        entry.resolve = resolve;
        document.head.append(script);
      });
      loads.set(name, entry);
      work = Promise.allSettled([work, entry.data]);
    }
    return loads.get(name).data;
  }

  const loaded = (name, data) => loads.get(name).resolve(data);
  const distinct = (rows, field) => [...new Set(rows.map((row) => row[field]))];

  // The rows whose texts hold every word of the query. `fields` are those to look in; by default, all.
  function search(rows, query, fields) {
    const words = query.toLowerCase().split(/\s+/).filter(Boolean);
    if (!words.length) return rows;
    return rows.filter((row) => {
      const values = fields ? fields.map((field) => row[field]) : Object.values(row);
      const text = values.filter((value) => typeof value === "string").join("\n").toLowerCase();
      return words.every((word) => text.includes(word));
    });
  }

  const thousands = (number) => number.toLocaleString("en");
  const seriesColour = (series) => payload.series[series % payload.series.length];
  const pointSize = (points) => (points <= 150 ? 55 : points <= 600 ? 28 : 14);

  // A fixed offset from -0.5 to 0.5 for each index. These steps spread points evenly in two dimensions.
  const scatter = (index, dimension = 0) => (((index + 1) * [0.7548777, 0.5698403][dimension]) % 1) - 0.5;

  // Fills a menu with "1–30", "31–60" and so on, and gives the items on its chosen page.
  // The last choice is every item, for one whole figure, if there are no more than `most`.
  function page(menu, items, size, most = 0) {
    const chosen = Math.max(0, menu.selectedIndex);
    const options = [];
    for (let start = 0; start < items.length; start += size) {
      const end = Math.min(start + size, items.length);
      options.push(new Option(`${thousands(start + 1)}–${thousands(end)} of ${thousands(items.length)}`));
    }
    const pages = options.length;
    if (pages > 1 && items.length <= most) options.push(new Option(`All ${thousands(items.length)}`));
    menu.replaceChildren(...options);
    menu.selectedIndex = chosen < options.length ? chosen : 0;
    menu.closest("label").hidden = options.length < 2;
    return menu.selectedIndex === pages ? items : items.slice(menu.selectedIndex * size, (menu.selectedIndex + 1) * size);
  }

  // Draws a figure a page at a time, counting the values of `field`. Its TSV has every page.
  // `form` may give the rows to draw for a page's rows, and their `variant`.
  function browse(name, rows, field, { status = "", saved = rows, form = () => ({}) } = {}) {
    const [menu, size] = [document.getElementById(`${name}-page`), payload.figures[name].perPage];
    const all = distinct(rows, field);
    menu.selectedIndex = 0;
    menu.onchange = () => {
      const onPage = new Set(page(menu, all, size, MOST_PAGES_AT_ONCE * size));
      const some = rows.filter((row) => onPage.has(row[field]));
      const { drawn = some, variant } = form(some);
      draw(name, drawn, { status, variant, saved });
    };
    menu.onchange();
  }

  function browseAndSearch(name, rows) {
    const input = document.getElementById(`${name}-search`);
    input.oninput = () => {
      const places = new Set(distinct(search(rows, input.value), "row"));
      browse(name, rows.filter((row) => places.has(row.row)), "row", { status: places.size ? "" : "Nothing matches." });
    };
    input.oninput();
  }

  for (const figure of document.querySelectorAll("[data-figure]")) {
    const { rows, perPage } = payload.figures[figure.id];
    if (rows) (perPage ? browseAndSearch : draw)(figure.id, unpack(rows));
    for (const button of figure.querySelectorAll("[data-save]")) {
      const [name, kind] = [figure.id, button.dataset.save];
      button.addEventListener("click", async () => save(`${name}.${kind}`, await savers[kind](shown.get(name), name)));
    }
  }

  const tables = {};
  for (const [name, table] of Object.entries(payload.tables)) {
    tables[name] = { ...table, rows: unpack(table.rows) };
  }

  // Resolves once nothing is left to load or to draw.
  async function idle() {
    for (let last; last !== work; ) await (last = work);
  }

  const drawing = { draw, browse, seriesColour, pointSize, scatter, idle };
  const reading = { unpack, load, loaded, distinct, search };
  return { data: payload.data, tables, page, choose, thousands, tsv, save, ...drawing, ...reading };
})();
