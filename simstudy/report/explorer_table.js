// The table of the cells in view. Its headings are buttons that sort it.
const ROWS = 200; // on one page

// Each column has its heading, its text for a cell, and what it is sorted by.
function columnsOf(quantity) {
  const ofFactor = (f) => ({ name: f.name, text: (i) => f.levels[f.codes[quantity.cell[i]]], order: (i) => f.codes[quantity.cell[i]] });
  const ofNumber = (name, value, text) => ({ name, text: (i) => text(value(i), i), order: (i) => value(i) ?? -Infinity });
  const verdict = (i) => (quantity.name.startsWith("coverage") && { liberal: "too low", conservative: "too high" }[quantity.verdict[i]]) || quantity.verdict[i];
  return [
    ...factors.map(ofFactor),
    ofNumber(quantity.name, (i) => quantity.estimate[i], (value, i) => rounded(value, 4) + quantity.mark[i]),
    ofNumber("SE", (i) => quantity.mc_se[i], (value) => rounded(value, 2)),
    ofNumber("replicates", (i) => quantity.replicates[i], String),
    ofNumber("failures", (i) => failures[quantity.cell[i]], String),
    { name: "verdict", text: verdict, order: (i) => ["", "holds", "too few replicates", "conservative", "liberal"].indexOf(quantity.verdict[i]) },
  ];
}

function addTable() {
  // The buttons stay from one drawing to the next, and so keep the keyboard's focus.
  const headings = columnsOf(quantities[0]).map((_, position) => {
    const button = make("button", { type: "button" });
    button.onclick = () => change((given) => {
      given.set("order", given.get("sort") === String(position) && given.get("order") === "ascending" ? "descending" : "ascending");
      given.set("sort", position);
    });
    return make("th", { scope: "col" }, button);
  });
  byId("cells").tHead.append(make("tr", {}, ...headings));
}

function showTable({ given, quantity, shown }) {
  const columns = columnsOf(quantity);
  const sorted = columns[given.get("sort")];
  const sign = given.get("order") === "descending" ? -1 : 1;
  const rows = sorted ? [...shown].sort((a, b) => sign * (sorted.order(a) - sorted.order(b) || 0)) : shown;
  [...byId("cells").tHead.rows[0].cells].forEach((heading, position) => {
    heading.firstChild.textContent = columns[position].name;
    heading.ariaSort = columns[position] !== sorted ? null : sign > 0 ? "ascending" : "descending";
  });
  const pages = Math.ceil(rows.length / ROWS);
  const page = Math.max(0, Math.min(Math.floor(Number(given.get("page"))) || 0, pages - 1));
  const own = rows.slice(page * ROWS, (page + 1) * ROWS);
  byId("cells").tBodies[0].replaceChildren(...own.map((i) => {
    const className = quantity.verdict[i] === "liberal" ? "misses" : "";
    return make("tr", { className }, ...columns.map((column) => make("td", {}, column.text(i))));
  }));
  const which = pages > 1 ? `Rows ${page * ROWS + 1} to ${page * ROWS + own.length} of the ${rows.length}` : `All ${rows.length}`;
  const marks = own.some((i) => quantity.mark[i]) ? " † Some replicates are left out. ‡ There is a caution." : "";
  byId("cells").caption.textContent = `${which} cells in view. Orange rows miss their level or coverage.${marks}`;
  for (const [id, other] of [["previous", page - 1], ["next", page + 1]]) {
    Object.assign(byId(id), { hidden: pages < 2, disabled: other < 0 || other >= pages });
    byId(id).onclick = () => change((edited) => edited.set("page", other));
  }
}
