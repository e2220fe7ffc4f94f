// Tables that can be searched and sorted. Every value is set as text, never as markup.
// A page's script gives one other rows with `report.tables[name].list(rows)`.
"use strict";

(() => {
  const PAGE_ROWS = 15;
  const SHORT_TEXT = 20;
  const collator = new Intl.Collator("en", { numeric: true });
  const blank = (value) => (value ?? "") === "";
  const written = (options) => new Intl.NumberFormat("en", options).format;
  const plain = written({ maximumSignificantDigits: 3 });
  const decimal = written({ minimumFractionDigits: 3, maximumFractionDigits: 3 });
  const formats = {
    whole: written({ maximumFractionDigits: 0 }),
    decimal,
    chance: (value) => (value < 0.001 ? "<0.001" : decimal(value)),
    percent: (value) => (value > 0 && value < 1e-6 ? "<0.0001%" : `${plain(100 * value)}%`),
    ratio: (value) => (value < 1e-4 || value >= 1e6 ? value.toExponential(1) : plain(value)),
  };

  function compareBy(field, sign) {
    return (first, second) => {
      const [a, b] = [first[field], second[field]];
      if (blank(a) || blank(b)) return blank(a) - blank(b);
      return sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
    };
  }

  function rowElement(row, columns, action) {
    const line = document.createElement("tr");
    for (const { field, format, hover } of columns) {
      const cell = line.insertCell();
      const value = row[field];
      cell.textContent = format && !blank(value) ? formats[format](value) : value;
      if (format) cell.className = "number";
      else if (cell.textContent.length <= SHORT_TEXT) cell.className = "short";
      if (hover) cell.title = row[hover];
    }
    if (action) {
      const button = line.insertCell().appendChild(document.createElement("button"));
      button.parentNode.className = "action";
      button.textContent = action;
      button.addEventListener("click", () => report.choose(line, row));
    }
    return line;
  }

  function build(element, table) {
    const { columns, action, saved } = table;
    const search = element.querySelector("input");
    const [previous, next] = element.querySelectorAll("[data-step]");
    const headings = element.querySelector("thead").insertRow();
    let { rows } = table;
    let order = () => 0;
    let found;

    function list() {
      found = [...report.search(rows, search?.value ?? "")].sort(order);
      show(0);
    }

    function show(start) {
      const end = Math.min(start + PAGE_ROWS, found.length);
      const lines = found.slice(start, end).map((row) => rowElement(row, columns, action));
      element.querySelector("tbody").replaceChildren(...lines);
      const [from, to, all] = [start + 1, end, found.length].map(report.thousands);
      element.querySelector("[role=status]").textContent =
        found.length ? `Rows ${from}–${to} of ${all}` : "No row matches.";
      previous.hidden = next.hidden = found.length <= PAGE_ROWS;
      previous.disabled = start === 0;
      next.disabled = end === found.length;
      previous.onclick = () => show(start - PAGE_ROWS);
      next.onclick = () => show(end);
    }

    for (const { field, heading, format } of columns) {
      const cell = headings.appendChild(document.createElement("th"));
      const button = cell.appendChild(document.createElement("button"));
      cell.scope = "col";
      if (format) cell.className = "number";
      button.textContent = heading;
      button.addEventListener("click", () => {
        const descend = cell.getAttribute("aria-sort") === "ascending";
        for (const other of headings.cells) other.removeAttribute("aria-sort");
        cell.setAttribute("aria-sort", descend ? "descending" : "ascending");
        order = compareBy(field, descend ? -1 : 1);
        list();
      });
    }
    if (action) headings.appendChild(document.createElement("th"));
    search?.addEventListener("input", list);
    element.querySelector("[data-save]")?.addEventListener("click", () => report.save(`${element.id}-rows.tsv`, report.tsv(found, saved)));
    table.list = (others) => {
      rows = others;
      list();
    };
    list();
  }

  for (const element of document.querySelectorAll("[data-table]")) build(element, report.tables[element.id]);
})();
