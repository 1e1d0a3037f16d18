// The explorer's controls. Python has computed every number, and plotly.js draws them.
const { cells, factors, quantities, colours } = JSON.parse(document.getElementById("data").textContent);
const MOST_ALONG = 6; // panels down or across
const MOST_LINES = 60; // in one panel
const form = document.getElementById("controls");

// plotly.js reads some HTML in its labels, and users' text must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const named = (factor, code) => plain(`${factor.name} = ${factor.levels[code]}`);
const rounded = (number, digits) => (number === null ? "-" : Number(number.toPrecision(digits)));

function menu(id, title, names, chosen, multiple = false) {
  const select = Object.assign(document.createElement("select"), { id, multiple });
  names.forEach((name, i) => select.add(new Option(name, i, false, chosen(i))));
  if (multiple) select.size = Math.min(names.length, 5);
  const label = document.createElement("label");
  label.append(title, select);
  form.append(label);
  return select;
}

// At first the longest numeric factor is the axis, and the next two lay out the panels.
const rank = (f) => (f.ofMethod ? 0 : 1e6) + (f.numbers ? 1e5 : 0) + f.levels.length;
const [firstX, ...rest] = [...factors].sort((a, b) => rank(b) - rank(a));
const [firstColumns, firstRows, ...others] = rest.filter((f) => !f.ofMethod);
const names = factors.map((f) => f.name);
const panelMenu = (id, title, first) =>
  menu(id, title, [...names, "(none)"], (i) => factors[i] === first);
const measure = menu("measure", "Measure", quantities.map((q) => q.name), (i) => i === 0);
const axis = menu("x", "Horizontal axis", names, (i) => factors[i] === firstX);
const across = panelMenu("columns", "Panels across", firstColumns);
const down = panelMenu("rows", "Panels down", firstRows);
const filters = factors.map((f, i) =>
  menu(`filter${i}`, `Show ${f.name}`, f.levels, (level) => !others.includes(f) || level === 0, true));

function draw() {
  const quantity = quantities[measure.value];
  const [x, columns, rows] = [axis, across, down].map((select) => factors[select.value]);
  const allowed = filters.map((select) => [...select.options].map((option) => option.selected));
  const shown = (f) => (f ? [...f.levels.keys()].filter((code) => allowed[factors.indexOf(f)][code]) : [0]);
  const [xs, allColumns, allRows] = [x, columns, rows].map(shown);
  const [columnCodes, rowCodes] = [allColumns, allRows].map((codes) => codes.slice(0, MOST_ALONG));
  // Whatever has no other place tells the lines apart, so nothing is averaged.
  const ofLines = factors.filter((f) => ![x, columns, rows].includes(f) && shown(f).length > 1);
  const lines = new Map();
  const points = new Map();
  let count = 0;
  let isCut = false;
  quantity.cell.forEach((cell, i) => {
    if (!factors.every((f, k) => allowed[k][f.codes[cell]])) return;
    const column = columnCodes.indexOf(columns ? columns.codes[cell] : 0);
    const row = rowCodes.indexOf(rows ? rows.codes[cell] : 0);
    const line = ofLines.map((f) => named(f, f.codes[cell])).join(", ");
    if (!lines.has(line) && lines.size < MOST_LINES) lines.set(line, lines.size);
    if (column < 0 || row < 0 || !lines.has(line)) return void (isCut = true);
    const key = JSON.stringify([row * columnCodes.length + column + 1, line]);
    if (!points.has(key)) points.set(key, new Map());
    points.get(key).set(x.codes[cell], i);
    count += 1;
  });

  const layout = {
    grid: { rows: rowCodes.length || 1, columns: columnCodes.length || 1, pattern: "independent", ygap: 0.35 },
    height: 220 + 260 * rowCodes.length, margin: { t: 40 }, hovermode: "closest",
    showlegend: lines.size > 1, annotations: [], shapes: [],
  };
  const inLegend = new Set();
  const traces = [...points].map(([key, found]) => {
    const [panel, line] = JSON.parse(key);
    const id = panel > 1 ? panel : "";
    // A missing cell is null, which leaves a gap.
    const each = (of) => xs.map((code) => (found.has(code) ? of(found.get(code)) : null));
    if (!layout[`xaxis${id}`]) addPanel(layout, id, quantity, x, [columns, rows], found);
    const showlegend = !inLegend.has(line);
    inLegend.add(line);
    return {
      name: line, legendgroup: line, showlegend, xaxis: `x${id}`, yaxis: `y${id}`, mode: "lines+markers",
      x: xs.map((code) => (x.numbers ? x.numbers[code] : plain(x.levels[code]))),
      y: each((i) => quantity.estimate[i]),
      error_y: {
        array: each((i) => (quantity.ci_high[i] ?? quantity.estimate[i]) - quantity.estimate[i]),
        arrayminus: each((i) => quantity.estimate[i] - (quantity.ci_low[i] ?? quantity.estimate[i])),
        symmetric: false, thickness: 1, width: 0, visible: count <= 3000,
      },
      line: { color: colours[lines.get(line) % colours.length] },
      marker: { symbol: each((i) => (quantity.mark[i] ? "circle-open" : "circle")), size: 7 },
      text: each((i) => [
        `<b>${rounded(quantity.estimate[i], 4)}</b> (SE ${rounded(quantity.mc_se[i], 2)})${quantity.mark[i]}`,
        `${quantity.replicates[i]} replicates`,
        ...factors.map((f) => named(f, f.codes[quantity.cell[i]])),
      ].join("<br>")),
      hoverinfo: "text",
    };
  });
  document.getElementById("status").textContent =
    `${count} of ${cells} cells. ${isCut ? "More panels or lines do not fit: filter to see them. " : ""}` +
    "Point at a cell for its value and SE. Bars are 95% Monte Carlo intervals. " +
    "A hollow point leaves out some replicates (†), or has a caution (‡).";
  return Plotly.react("plot", traces, layout, { responsive: true, displaylogo: false, showSendToCloud: false });
}

function addPanel(layout, id, quantity, x, panelFactors, found) {
  const [i] = found.values();
  const title = panelFactors.filter(Boolean).map((f) => named(f, f.codes[quantity.cell[i]])).join(", ");
  layout[`xaxis${id}`] = { title: { text: plain(x.name) }, type: x.numbers ? "linear" : "category" };
  layout[`yaxis${id}`] = id ? { matches: "y" } : { title: { text: plain(quantity.name) } };
  const domain = { xref: `x${id} domain`, yref: `y${id} domain` };
  layout.annotations.push({ ...domain, text: title || " ", x: 0.5, y: 1, yanchor: "bottom", showarrow: false });
  const nominal = quantity.nominal[i];
  if (nominal !== null && quantity.nominal.every((value) => value === nominal)) {
    const line = { dash: "dot", width: 1, color: "#555" };
    layout.shapes.push({ type: "line", xref: domain.xref, yref: `y${id}`, x0: 0, x1: 1, y0: nominal, y1: nominal, line });
  }
}

form.addEventListener("change", draw);
draw();
