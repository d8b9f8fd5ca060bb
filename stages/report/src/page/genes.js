"use strict";
// Text from the annotation reaches the page only through textContent.
const byId = (id) => document.getElementById(id);
const PAGE = 50;
const [NAME, ID, FRAGMENTS, SCORE, RESIDUAL] = [0, 1, 4, 8, 9];
const whole = (value) => value.toLocaleString("en");
const percent = (value) => `${Math.round(100 * value)}%`;
const decimal = (value) => value.toFixed(2);
const COLUMNS = [
  ["Gene", String],
  ["Id", String],
  ["Isoforms", whole],
  ["Active", whole],
  ["Fragments", whole],
  ["TPM", decimal],
  ["Naked", percent],
  ["Pre-mRNA", percent],
  ["Fit score", decimal],
  ["Residual", decimal],
];

const plots = byId("plots").textContent.split(",");
const genes = JSON.parse(byId("rows").textContent).map((cells, number) => ({
  cells,
  plot: plots[number],
  key: `${cells[NAME]}\n${cells[ID]}`.toLowerCase(),
}));
const used = [...COLUMNS.keys()].filter((column) => genes.some((gene) => gene.cells[column] !== null && gene.cells[column] !== ""));
const state = { column: FRAGMENTS, descending: true, worst: false, shown: PAGE };

function element(parent, tag, text = "") {
  const child = parent.appendChild(document.createElement(tag));
  child.textContent = text;
  return child;
}

function compare(first, second) {
  const [a, b] = [first.cells[state.column], second.cells[state.column]];
  if (a === null || b === null) return (a === null) - (b === null);
  return ((a > b) - (a < b)) * (state.descending ? -1 : 1);
}

async function open(gene) {
  const holder = byId("plot");
  holder.replaceChildren();
  if (gene.plot) {
    const bytes = Uint8Array.from(atob(gene.plot), (letter) => letter.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate-raw"));
    const svg = new DOMParser().parseFromString(await new Response(stream).text(), "image/svg+xml");
    holder.append(svg.documentElement);
  } else {
    const id = (gene.cells[ID] || gene.cells[NAME]).replaceAll("'", "'\\''");
    element(holder, "p", `The plot of ${gene.cells[NAME]} is not in this file. To draw it, run:`);
    element(holder, "pre", `${byId("command").textContent} --gene='${id}' -o gene.svg`);
  }
  byId("figure").showModal();
}

function addRow(body, gene) {
  const row = element(body, "tr");
  row.tabIndex = 0;
  row.classList.toggle("plotted", Boolean(gene.plot));
  row.onclick = () => open(gene);
  row.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    event.preventDefault();
    open(gene);
  };
  for (const column of used) {
    const value = gene.cells[column];
    const cell = element(row, "td", value === null ? "" : COLUMNS[column][1](value));
    cell.classList.toggle("text", column <= ID);
    cell.classList.toggle("outlier", column === SCORE && value !== null && value < 0.8 && gene.cells[FRAGMENTS] >= 50);
  }
}

function render(change) {
  Object.assign(state, { shown: PAGE }, change);
  const query = byId("search").value.trim().toLowerCase();
  const isDeep = (gene) => gene.cells[FRAGMENTS] >= 50;
  const found = genes.filter((gene) => gene.key.includes(query) && (!state.worst || isDeep(gene))).sort(compare);
  const { tHead, tBodies } = byId("table");
  tHead.replaceChildren();
  tBodies[0].replaceChildren();
  const header = element(tHead, "tr");
  for (const column of used) {
    const cell = element(header, "th");
    const isSorted = column === state.column;
    cell.classList.toggle("text", column <= ID);
    if (isSorted) cell.setAttribute("aria-sort", state.descending ? "descending" : "ascending");
    element(cell, "button", COLUMNS[column][0]).onclick = () => render({ column, descending: isSorted ? !state.descending : column > ID });
  }
  found.slice(0, state.shown).forEach((gene) => addRow(tBodies[0], gene));
  byId("count").textContent = `${whole(found.length)} of ${whole(genes.length)} genes${state.worst ? ", those with 50 or more fragments" : ""}`;
  byId("worst").setAttribute("aria-pressed", state.worst);
  byId("more").hidden = found.length <= state.shown;
}

// The published methods have no fit score, and are ranked by their residual.
const worstFirst = used.includes(SCORE) ? { column: SCORE, descending: false } : { column: RESIDUAL, descending: true };
byId("worst").onclick = () => render(state.worst ? { worst: false, column: FRAGMENTS, descending: true } : { worst: true, ...worstFirst });
byId("search").oninput = () => render();
byId("more").onclick = () => render({ shown: state.shown + 4 * PAGE });
byId("figure").onclick = (event) => {
  if (event.target === byId("figure")) byId("figure").close();
};
render();
