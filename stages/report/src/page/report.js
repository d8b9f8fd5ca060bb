"use strict";
// Text from the annotation reaches the page only through textContent.
// All that a reader has chosen is kept in the address, so that Back, reloading and links work.
const byId = (id) => document.getElementById(id);
const PAGE = 20;
const [NAME, ID] = [0, 1];
const CALLED = 0.05;
const whole = (value) => value.toLocaleString("en");
const signed = (text) => (Number(text) > 0 ? `+${text}` : text.replace("-", "−"));

// A q-value just above the threshold gets the digits that show that.
function probability(value) {
  if (value < 0.001) return value.toExponential(1);
  return value > CALLED && value.toFixed(3) === CALLED.toFixed(3) ? String(value) : value.toFixed(3);
}

const FORMATS = {
  text: String,
  words: String,
  whole,
  percent: (value) => `${Math.round(100 * value)}%`,
  points: (value) => signed(String(Math.round(100 * value))),
  decimal: (value) => value.toFixed(2),
  change: (value) => signed(value.toFixed(2)),
  probability,
};
const isEmpty = (value) => (value ?? "") === "";
const isText = ({ format }) => format === "text" || format === "words";
const isSigned = ({ format }) => format === "points" || format === "change";
const isShare = ({ format }) => format === "points" || format === "percent";
const shown = (column, value) => (isEmpty(value) ? "" : FORMATS[column.format](value));
const plain = (text) => text.toLowerCase().replace(/[′’]/g, "'");
const geneOf = (row) => row.cells[ID] || row.cells[NAME];

function element(parent, tag, text = "", properties = {}) {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return Object.assign(child, properties);
}

const address = () => new URLSearchParams(location.hash.slice(1));

function addressWith(changes) {
  const state = address();
  for (const [key, value] of Object.entries(changes)) {
    if (value) state.set(key, value);
    else state.delete(key);
  }
  return `#${state}`;
}

function go(changes, replaces = false) {
  history[replaces ? "replaceState" : "pushState"](null, "", addressWith(changes));
  render();
}

function download(name, type, text) {
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(new Blob([text], { type })), download: name }).click();
}

function addDownload(parent, svg) {
  const name = svg.querySelector("title").textContent.replace(/[^\p{L}\p{N}]+/gu, "-");
  const onclick = () => download(`${name}.svg`, "image/svg+xml", new XMLSerializer().serializeToString(svg));
  element(parent, "button", "Download SVG", { onclick, className: "minor" });
}

// A spreadsheet would run a cell that starts like a formula.
function spreadsheetCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^\s*[=+\-@]/.test(value) ? `'${value}` : value;
  return /["\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

async function unpack(picture) {
  const bytes = Uint8Array.from(atob(picture), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate-raw"));
  const [svg, caption] = await new Response(stream).json();
  return { svg: new DOMParser().parseFromString(svg, "image/svg+xml").documentElement, caption };
}

class Table {
  constructor(section) {
    const [layout, rows, pictures] = [...section.querySelectorAll("script")].map((script) => script.textContent);
    const packed = pictures.split(",");
    Object.assign(this, JSON.parse(layout), { section, id: section.id });
    this.rows = JSON.parse(rows).map(([flags, ...cells], number) => ({ flags, cells, number, picture: packed[number] }));
    this.columns = this.columns
      .map((column, number) => ({ ...column, number }))
      .filter(({ number }) => this.rows.some((row) => !isEmpty(row.cells[number])));
    this.inTable = this.columns.filter(({ role }) => role !== "detail" && role !== "key");
    this.addControls();
    this.addGrid();
  }

  withRole(role) {
    return this.columns.find((column) => column.role === role);
  }

  get(key) {
    return address().get(`${this.id}.${key}`) ?? "";
  }

  // Any choice starts again at the first page, and forgets the points that were clicked.
  set(key, value) {
    const changes = { [`${this.id}.shown`]: "", [`${this.id}.rows`]: "", [`${this.id}.${key}`]: value };
    // A filter such as "Worst fits" brings its own order.
    if (key === "only" && this.orders[1]) changes[`${this.id}.sort`] = "";
    go(changes);
  }

  addControls() {
    const bar = element(this.section, "div", "", { className: "controls" });
    this.toggles = {};
    this.fields = {};
    const addToggle = (key, label) => {
      this.toggles[key] = element(bar, "button", label, { onclick: () => this.set(key, this.get(key) ? "" : "1") });
    };
    const addField = (key, label, tag, properties) => {
      const onchange = ({ target }) => this.set(key, target.value);
      this.fields[key] = element(element(bar, "label", `${label} `), tag, "", { onchange, ...properties });
      return this.fields[key];
    };
    if (this.filter) addToggle("only", this.filter);
    if (this.withRole("confidence")) addToggle("sure", "High confidence only");
    const [size, kind] = [this.withRole("size"), this.withRole("kind")];
    if (size) addField("size", `${size.title}, at least`, "input", { type: "number", min: 0, step: "any" });
    if (kind) {
      const list = addField("kind", kind.title, "select");
      element(list, "option", "all", { value: "" });
      const values = new Set(this.rows.map((row) => row.cells[kind.number]));
      for (const value of [...values].filter(Boolean).sort()) element(list, "option", value, { value });
    }
    element(bar, "button", "Download table", { onclick: () => this.download() });
    this.count = element(bar, "span", "", { className: "count", role: "status" });
    this.way = element(bar, "button", "Back to the chart", { onclick: () => this.leavePoints() });
  }

  addGrid() {
    const table = element(element(this.section, "div", "", { className: "scroll" }), "table");
    const header = element(element(table, "thead"), "tr");
    for (const column of this.inTable) {
      column.heading = element(header, "th", "", { className: isText(column) ? "text" : "" });
      const onclick = () => {
        const [title, isDescending] = this.order() ?? [];
        const descends = title === column.title ? !isDescending : !isText(column) && column.format !== "probability";
        this.set("sort", `${descends ? "-" : "+"}${column.title}`);
      };
      element(column.heading, "button", column.title, { onclick });
    }
    this.body = element(table, "tbody");
    const onclick = () => {
      const first = this.body.rows.length;
      go({ [`${this.id}.shown`]: String(first + 10 * PAGE) }, true);
      if (this.more.hidden) this.body.rows[first]?.focus();
    };
    this.more = element(this.section, "button", "Show more", { onclick });
  }

  order() {
    const sort = this.get("sort");
    return sort ? [sort.slice(1), sort[0] === "-"] : this.orders[this.get("only") ? 1 : 0];
  }

  // The rows that have every word of the search.
  matching(query) {
    const words = query.split(/\s+/).filter(Boolean);
    if (words.length === 0) return this.rows;
    return this.rows.filter((row) => {
      row.text ??= plain(row.cells.filter((cell) => typeof cell === "string").join("\n"));
      return words.every((word) => row.text.includes(word));
    });
  }

  filtered(rows) {
    const [size, kind, confidence] = ["size", "kind", "confidence"].map((role) => this.withRole(role));
    const [only, sure, wanted] = ["only", "sure", "kind"].map((key) => this.get(key));
    const least = size ? Number(this.get("size")) / (isShare(size) ? 100 : 1) : 0;
    return rows.filter(
      ({ flags, cells }) =>
        (!only || flags & 1) &&
        (!sure || !confidence || cells[confidence.number] === "high") &&
        (!wanted || !kind || cells[kind.number] === wanted) &&
        (!least || Math.abs(cells[size.number]) >= least),
    );
  }

  // Empty cells come last in either direction, and changes go by their size. Before all that comes a gene whose
  // name is a word of the search, and then one whose name starts with such a word.
  sorted(rows, query) {
    const [title, isDescending] = this.order() ?? [];
    const column = this.columns.find((column) => column.title === title);
    if (column) {
      const bySize = isSigned(column) ? (a, b) => Math.abs(a) - Math.abs(b) : (a, b) => a - b;
      const compare = isText(column) ? new Intl.Collator("en", { numeric: true }).compare : bySize;
      rows.sort((first, second) => {
        const [a, b] = [first.cells[column.number], second.cells[column.number]];
        if (isEmpty(a) || isEmpty(b)) return isEmpty(a) - isEmpty(b);
        return compare(a, b) * (isDescending ? -1 : 1);
      });
    }
    if (!query) return rows;
    const words = query.split(/\s+/);
    const rank = (row) => {
      const name = plain(row.cells[NAME]);
      return words.includes(name) ? 0 : 2 - words.some((word) => name.startsWith(word));
    };
    return [0, 1, 2].flatMap((wanted) => rows.filter((row) => rank(row) === wanted));
  }

  render(query) {
    const state = JSON.stringify([query, ...[...address()].filter(([key]) => key.startsWith(`${this.id}.`))]);
    if (state === this.state) return;
    this.state = state;
    const matching = this.matching(query);
    const points = this.get("rows").split(",").map((number) => this.rows[number]).filter(Boolean);
    this.found = this.sorted(this.filtered(matching), query);
    const count = Number(this.get("shown")) || PAGE;
    const rows = [...points, ...this.found.slice(0, count).filter((row) => !points.includes(row))];
    this.body.replaceChildren();
    for (const row of rows) this.addRow(row).classList.toggle("chosen", points.includes(row));

    const hidden = query ? matching.length - this.found.length : 0;
    const note = hidden > 0 ? `; the filters hide ${whole(hidden)} more that the search finds` : "";
    this.count.textContent = `${whole(this.found.length)} of ${whole(this.rows.length)} ${this.noun}s${note}`;
    const [title, isDescending] = this.order() ?? [];
    for (const column of this.inTable) {
      column.heading.ariaSort = column.title !== title ? null : isDescending ? "descending" : "ascending";
    }
    for (const [key, button] of Object.entries(this.toggles)) button.ariaPressed = Boolean(this.get(key));
    for (const [key, field] of Object.entries(this.fields)) field.value = this.get(key);
    this.more.hidden = this.found.length <= count;
    this.way.hidden = points.length === 0;
  }

  addRow(row) {
    const open = () => go({ gene: geneOf(row), row: `${this.id}.${row.number}` });
    const onkeydown = (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      open();
    };
    const line = element(this.body, "tr", "", { tabIndex: 0, onclick: open, onkeydown, className: row.picture ? "plotted" : "" });
    for (const column of this.inTable) {
      const value = row.cells[column.number];
      const cell = element(line, "td", shown(column, value), { className: isText(column) ? column.format : "" });
      cell.classList.toggle("outlier", row.flags >= 2 && column.title === this.marked && !isEmpty(value));
    }
    return line;
  }

  download() {
    const lines = this.found.map((row) => this.columns.map(({ number }) => spreadsheetCell(row.cells[number])));
    const text = [this.columns.map(({ title }) => title), ...lines].map((cells) => `${cells.join("\t")}\n`);
    download(`${this.id}.tsv`, "text/tab-separated-values", text.join(""));
  }

  // Marks the rows of the point nearest to a click in a chart, and of any that it covers.
  choosePoints(chart, { clientX, clientY }) {
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(chart.getScreenCTM().inverse());
    const distance = (point) => Math.hypot(point.cx.baseVal.value - x, point.cy.baseVal.value - y);
    const near = [...chart.querySelectorAll("[data-row]")].filter((point) => distance(point) <= 5);
    near.sort((a, b) => distance(a) - distance(b));
    if (near.length === 0) return;
    go({ [`${this.id}.rows`]: near.slice(0, PAGE).map((point) => point.dataset.row).join(",") });
    this.section.scrollIntoView();
    this.body.rows[0].focus({ preventScroll: true });
  }

  leavePoints() {
    this.set("rows", "");
    document.querySelector(`[data-table="${this.id}"]`)?.scrollIntoView();
  }

  // A gene's rows in its view, each with its picture or the command that draws that.
  async describe(holder, rows, isOpen) {
    element(holder, "h3", this.title);
    for (const row of rows) {
      const details = element(holder, "details", "", { open: isOpen(row) });
      const cells = (columns) => columns.filter(({ number }) => number > ID && !isEmpty(row.cells[number]));
      const brief = cells(this.inTable).slice(0, 7).map((column) => `${column.title}: ${shown(column, row.cells[column.number])}`);
      element(details, "summary", brief.join(" · "));
      const figure = element(details, "figure");
      const facts = element(details, "dl");
      for (const column of cells(this.columns)) {
        const fact = element(facts, "div");
        element(fact, "dt", column.title);
        element(fact, "dd", shown(column, row.cells[column.number]));
      }
      if (row.picture) {
        const { svg, caption } = await unpack(row.picture);
        element(figure, "div", "", { className: "scroll" }).append(svg);
        element(figure, "figcaption", caption.map((line) => `${line}.`).join(" "));
        addDownload(figure, svg);
      } else if (this.command) {
        const [start, option] = this.command;
        const name = (row.cells[this.withRole("key")?.number] ?? geneOf(row)).replaceAll("'", "'\\''");
        element(figure, "p", "Its picture is not in this file. To draw it, run:");
        element(figure, "pre", `${start} --${option}='${name}' -o ${option}.svg`);
      }
    }
  }
}

const tables = [...document.querySelectorAll("section.table")].map((section) => new Table(section));
const [search, view] = [byId("search"), byId("view")];
let viewed = "";

// A link may name a gene by its id or by its name. The row that was clicked comes first.
async function showGene(gene, chosen) {
  const isOfGene = (row) => geneOf(row) === gene;
  const isKnown = tables.some((table) => table.rows.some(isOfGene));
  const isWanted = isKnown ? isOfGene : (row) => plain(row.cells[NAME]) === plain(gene);
  const isChosen = (table, row) => chosen === `${table.id}.${row.number}`;
  const parts = tables.map((table) => {
    const rows = table.rows.filter(isWanted).sort((a, b) => isChosen(table, b) - isChosen(table, a));
    return { table, rows };
  }).filter(({ rows }) => rows.length > 0);
  parts.sort((a, b) => isChosen(b.table, b.rows[0]) - isChosen(a.table, a.rows[0]));
  const [name, id] = parts[0]?.rows[0].cells ?? [`This page has no gene ${gene}`];
  byId("gene").textContent = id ? `${name} (${id})` : name;
  const holder = Object.assign(document.createElement("div"), { id: "plot" });
  byId("plot").replaceWith(holder);
  if (!view.open) view.showModal();
  for (const { table, rows } of parts) {
    const isOpen = (row) => isChosen(table, row) || (Boolean(row.picture) && (row === rows[0] || Boolean(row.flags & 1)));
    await table.describe(holder, rows, isOpen);
  }
}

function render() {
  const state = address();
  const [query, gene, row] = ["search", "gene", "row"].map((key) => state.get(key) ?? "");
  if (search.value !== query) search.value = query;
  for (const table of tables) table.render(plain(query).trim());
  const found = byId("found");
  found.replaceChildren();
  for (const table of query.trim() ? tables : []) {
    const onclick = () => table.section.scrollIntoView();
    element(found, "button", `${table.title}: ${whole(table.found.length)}`, { onclick, className: "minor" });
  }
  if (query.trim() && tables.every((table) => table.matching(plain(query).trim()).length === 0)) {
    found.textContent = `Nothing in this report matches ${query}`;
  }
  const wanted = gene && `${gene}\n${row}`;
  if (wanted === viewed) return;
  viewed = wanted;
  if (gene) showGene(gene, row);
  else view.close();
}

// Typing makes one step of the history, and not one for each letter.
search.oninput = () => {
  const reset = tables.flatMap(({ id }) => [[`${id}.shown`, ""], [`${id}.rows`, ""]]);
  go({ search: search.value, ...Object.fromEntries(reset) }, address().has("search"));
};
search.onkeydown = ({ key }) => {
  if (key !== "Enter") return;
  const isNamed = (row) => plain(row.cells[NAME]) === plain(search.value).trim();
  const named = tables.flatMap((table) => table.rows.find(isNamed) ?? [])[0];
  // Otherwise the key's release would press the view's own button.
  if (named) setTimeout(() => go({ gene: geneOf(named), row: "" }));
  else tables.find((table) => table.found.length > 0)?.section.scrollIntoView();
};
view.onclose = () => viewed && !view.open && go({ gene: "", row: "" });
view.onclick = ({ target }) => {
  if (target === view) view.close();
};
for (const link of document.querySelectorAll("nav a[href^='#']")) {
  link.onclick = (event) => {
    event.preventDefault();
    byId(link.hash.slice(1)).scrollIntoView();
  };
}
for (const svg of document.querySelectorAll("main svg")) {
  addDownload(svg.closest(".card, figure"), svg);
  const table = tables.find(({ id }) => id === svg.closest("[data-table]")?.dataset.table);
  if (table) svg.onclick = (event) => table.choosePoints(svg, event);
}
onpopstate = render;
render();
