"use strict";
// Text from the annotation reaches the page only through textContent.
const byId = (id) => document.getElementById(id);
const PAGE = 20;
const [NAME, ID] = [0, 1];
const whole = (value) => value.toLocaleString("en");
const FORMATS = {
  text: String,
  words: String,
  code: String,
  whole,
  percent: (value) => `${Math.round(100 * value)}%`,
  points: (value) => `${value >= 0.005 ? "+" : ""}${Math.round(100 * value)}`,
  decimal: (value) => value.toFixed(2),
  probability: (value) => (value >= 0.001 ? value.toFixed(3) : value.toExponential(1)),
};

const layout = JSON.parse(byId("layout").textContent);
const plots = byId("plots").textContent.split(",");
const genes = JSON.parse(byId("rows").textContent).map(([passes, isMarked, cells], number) => ({
  passes,
  isMarked,
  cells,
  plot: plots[number],
  key: cells.filter((cell) => typeof cell === "string").join("\n").toLowerCase(),
}));
const isEmpty = (value) => (value ?? "") === "";
const columns = layout.columns.map((column, number) => ({
  ...column,
  number,
  isText: ["text", "words", "code"].includes(column.format),
}));
const filledIn = (rows) =>
  columns.filter((column) => rows.some((gene) => !isEmpty(gene.cells[column.number])));
const state = { order: layout.order, isFiltered: false, shown: PAGE };

function element(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

// Empty cells come last in either direction.
function sorted(found) {
  const column = columns.find(({ title }) => title === state.order.title);
  if (!column) return found;
  const collator = new Intl.Collator("en", { numeric: true });
  const compare = column.isText ? collator.compare : (a, b) => a - b;
  return found.sort((first, second) => {
    const [a, b] = [first.cells[column.number], second.cells[column.number]];
    if (isEmpty(a) || isEmpty(b)) return isEmpty(a) - isEmpty(b);
    return compare(a, b) * (state.order.descending ? -1 : 1);
  });
}

async function unpack(plot) {
  const bytes = Uint8Array.from(atob(plot), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate-raw"));
  const text = await new Response(stream).text();
  return new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
}

async function open(gene) {
  const holder = byId("plot");
  if (gene.plot) {
    holder.replaceChildren(await unpack(gene.plot));
  } else {
    const id = (gene.cells[ID] || gene.cells[NAME]).replaceAll("'", "'\\''");
    holder.replaceChildren();
    element(holder, "p", `The plot of ${gene.cells[NAME]} is not in this file. To draw it, run:`);
    const command = element(holder, "pre");
    command.append(...byId("command").cloneNode(true).childNodes);
    for (const option of [`--${layout.noun}='${id}'`, `-o ${layout.noun}.svg`]) {
      command.append(" ");
      element(command, "span", option).className = "whole";
    }
  }
  byId("figure").showModal();
  holder.scrollTo(0, 0);
}

function addRow(body, gene, shownColumns) {
  const row = element(body, "tr");
  row.tabIndex = 0;
  row.classList.toggle("plotted", Boolean(gene.plot));
  row.onclick = () => open(gene);
  row.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    open(gene);
  };
  for (const column of shownColumns) {
    const value = gene.cells[column.number];
    const cell = element(row, "td", isEmpty(value) ? "" : FORMATS[column.format](value));
    if (column.isText) cell.className = column.format;
    const isMarked = gene.isMarked && layout.marked.includes(column.title);
    cell.classList.toggle("outlier", isMarked && !isEmpty(value));
  }
}

function addHeading(row, { title, format, isText }) {
  const cell = element(row, "th");
  const isSorted = title === state.order.title;
  cell.classList.toggle("text", isText);
  if (isSorted) cell.setAttribute("aria-sort", state.order.descending ? "descending" : "ascending");
  const descending = isSorted ? !state.order.descending : !isText && format !== "probability";
  element(cell, "button", title).onclick = () => render({ order: { title, descending } });
}

function render(change) {
  Object.assign(state, { shown: PAGE }, change);
  const query = byId("search").value.trim().toLowerCase();
  const isWanted = (gene) => gene.key.includes(query) && (gene.passes || !state.isFiltered);
  const found = sorted(genes.filter(isWanted));
  const { tHead, tBodies } = byId("table");
  tHead.replaceChildren();
  tBodies[0].replaceChildren();
  const header = element(tHead, "tr");
  const rows = found.slice(0, state.shown);
  const shownColumns = filledIn(rows.length > 0 ? rows : genes.slice(0, PAGE));
  for (const column of shownColumns) addHeading(header, column);
  for (const gene of rows) addRow(tBodies[0], gene, shownColumns);
  const note = state.isFiltered ? `, ${layout.filter.note}` : "";
  const count = `${whole(found.length)} of ${whole(genes.length)} ${layout.noun}s`;
  byId("count").textContent = count + note;
  byId("filter").setAttribute("aria-pressed", state.isFiltered);
  byId("more").hidden = found.length <= state.shown;
}

byId("filter").onclick = () => {
  const isFiltered = !state.isFiltered;
  render({ isFiltered, order: isFiltered ? layout.filter.order : layout.order });
};
byId("search").oninput = () => render();
byId("more").onclick = () => render({ shown: state.shown + 10 * PAGE });
byId("figure").onclick = (event) => {
  if (event.target === byId("figure")) byId("figure").close();
};
// A chart's point may stand for a row of the table.
for (const point of document.querySelectorAll("[data-row]")) {
  point.onclick = () => open(genes[point.dataset.row]);
}
render();
