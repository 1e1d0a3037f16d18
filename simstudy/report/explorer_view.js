// The view: what is shown. It lives in the address, and the controls, figure and table all follow from it.
const { title, failures, factors, quantities, colours } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children); // as text, never as HTML
  return element;
};
const MOST_PANELS = 12; // values of a factor that lays out panels
const isRange = (factor) => factor.numbers && factor.levels.length > MOST_PANELS;
const factorCalled = (name) => factors.find((factor) => factor.name === name);

// At first every cell is shown. The longest numeric factor is the axis, and short ones give the panels.
function firstView() {
  const rank = (f) => (f.ofMethod ? 0 : 1e6) + (f.numbers ? 1e5 : 0) + f.levels.length;
  const [x, ...rest] = [...factors].sort((a, b) => rank(b) - rank(a));
  const [columns, rows] = rest.filter((f) => !f.ofMethod && f.levels.length <= 4);
  return { measure: quantities[0].name, x: x.name, columns: columns?.name ?? "", rows: rows?.name ?? "" };
}

function currentView() {
  const given = new URLSearchParams(location.hash.slice(1));
  const chosen = { ...firstView(), ...Object.fromEntries(given) };
  const x = factorCalled(chosen.x) ?? factorCalled(firstView().x);
  const panelFactor = (name, taken) =>
    factors.find((f) => f.name === name && f.levels.length <= MOST_PANELS && !taken.includes(f));
  const columns = panelFactor(chosen.columns, [x]);
  const bound = (key, otherwise) => (given.get(key) && !isNaN(given.get(key)) ? Number(given.get(key)) : otherwise);
  // For each factor, which of its values are shown.
  const allowed = factors.map((f) => {
    if (!isRange(f)) return f.levels.map((level) => !given.getAll(`hide.${f.name}`).includes(level));
    const [low, high] = [bound(`from.${f.name}`, -Infinity), bound(`to.${f.name}`, Infinity)];
    return f.numbers.map((number) => low <= number && number <= high);
  });
  const quantity = quantities.find((q) => q.name === chosen.measure) ?? quantities[0];
  // The positions, within the quantity, of the cells in view.
  const shown = [...quantity.cell.keys()].filter((i) => factors.every((f, k) => allowed[k][f.codes[quantity.cell[i]]]));
  const rows = panelFactor(chosen.rows, [x, columns]);
  return { given, quantity, x, columns, rows, allowed, shown };
}

function change(edit) {
  const given = new URLSearchParams(location.hash.slice(1));
  given.delete("page");
  edit(given);
  history.pushState(null, "", `#${given}`);
  return draw();
}

const MENUS = { measure: "Measure", x: "Horizontal axis", columns: "Panels across", rows: "Panels down" };

function addControls() {
  for (const [id, heading] of Object.entries(MENUS)) {
    const ofPanels = id === "columns" || id === "rows";
    const offered = id === "measure" ? quantities : factors.filter((f) => !ofPanels || f.levels.length <= MOST_PANELS);
    const options = offered.map(({ name }) => new Option(name, name));
    const select = make("select", { id }, ...options, ...(ofPanels ? [new Option("(none)", "")] : []));
    select.onchange = () => change((given) => {
      // A factor has one place. The one that it displaces takes the place that it leaves.
      const view = currentView();
      for (const other of ["x", "columns", "rows"]) {
        const isTaken = id !== "measure" && select.value && view[other]?.name === select.value;
        given.set(other, isTaken ? (view[id]?.name ?? "") : (view[other]?.name ?? ""));
      }
      given.set(id, select.value);
      if (!given.get("x")) given.set("x", factors.find((f) => f.name !== select.value)?.name ?? select.value);
    });
    byId("controls").append(make("label", { className: "menu" }, heading, select));
  }
  for (const factor of factors.filter((f) => f.levels.length > 1)) {
    const inputs = isRange(factor) ? rangeInputs(factor) : factor.levels.map((level) => tickBox(factor, level));
    byId("controls").append(make("fieldset", {}, make("legend", {}, factor.name), make("div", {}, ...inputs)));
  }
  byId("controls").onsubmit = (event) => event.preventDefault();
}

function tickBox(factor, level) {
  const input = make("input", { type: "checkbox", name: `hide.${factor.name}`, value: level });
  input.onchange = () => change((given) => {
    const hidden = given.getAll(input.name).filter((each) => each !== level);
    given.delete(input.name);
    for (const each of input.checked ? hidden : [...hidden, level]) given.append(input.name, each);
  });
  return make("label", {}, input, level);
}

function rangeInputs(factor) {
  return [["from", factor.levels[0]], ["to", factor.levels.at(-1)]].map(([end, placeholder]) => {
    const input = make("input", { type: "number", step: "any", name: `${end}.${factor.name}`, placeholder });
    input.onchange = () => change((given) => given.set(input.name, input.value));
    return make("label", {}, end, input);
  });
}

function showControls(view) {
  byId("measure").value = view.quantity.name;
  for (const id of ["x", "columns", "rows"]) byId(id).value = view[id]?.name ?? "";
  for (const input of byId("controls").querySelectorAll("input")) {
    if (input.type === "checkbox") input.checked = !view.given.getAll(input.name).includes(input.value);
    else input.value = view.given.get(input.name) ?? "";
  }
}

function draw() {
  const view = currentView();
  showControls(view);
  showTable(view);
  const isEmpty = !view.shown.length;
  byId("status").textContent = isEmpty
    ? "No cell has these values. Tick more of them, or widen a range."
    : `${view.shown.length} of ${view.quantity.cell.length} cells.`;
  for (const id of ["plot", "save", "cells"]) byId(id).hidden = isEmpty;
  return isEmpty ? Promise.resolve(Plotly.purge("plot")) : showFigure(view);
}

addEventListener("DOMContentLoaded", () => {
  addControls();
  addTable();
  byId("save").onclick = () => Plotly.downloadImage("plot", { format: "svg", filename: "figure", width: null, height: null });
  let width = innerWidth;
  addEventListener("resize", () => width !== (width = innerWidth) && draw());
  addEventListener("popstate", draw);
  addEventListener("beforeprint", () => showFigure(currentView(), 680));
  addEventListener("afterprint", draw);
  draw();
});
