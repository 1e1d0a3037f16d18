// The figure. It says itself what it shows, so that a saved one stands alone.
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "x", "star", "triangle-left", "triangle-right", "hexagon"];
const DASHES = ["solid", "dash", "dot", "dashdot"];
const MOST_MARKERS = 2500; // beyond so many points, lines go without markers and bars
const LINE = 16; // pixels of a line of text

// plotly.js reads some HTML in its labels, and users' text must stay text.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const named = (factor, code) => (factor.name === "method" ? "" : `${factor.name} = `) + factor.levels[code];
const rounded = (number, digits) => (number === null ? "–" : String(Number(number.toPrecision(digits))));

function wrapped(text, pixels) {
  const most = Math.max(8, Math.floor(pixels / 6.9));
  return text.match(new RegExp(`\\S.{0,${most - 1}}(?=\\s|$)|\\S{1,${most}}`, "gu")) ?? [];
}

// What tells cells apart by these factors, and the distinct values of that among some cells.
const keyOf = (some, cell) => some.map((f) => f.codes[cell]).join();
const distinct = (some, cells) => new Map(cells.map((cell) => [keyOf(some, cell), cell]));

function caption(view, ofLines, isScatter) {
  const { quantity, x, allowed, shown } = view;
  const about = quantity.about ? `, at ${quantity.about}` : "";
  const sentences = [`${title}: ${quantity.name} against ${x.name}${about}. ${shown.length} of ${quantity.cell.length} cells.`];
  const fixed = factors.flatMap((f, k) => {
    const levels = f.levels.filter((_, code) => allowed[k][code]);
    if (levels.length === f.levels.length) return [];
    return isRange(f) ? `${f.name} from ${levels[0]} to ${levels.at(-1)}` : `${f.name} = ${levels.join(", ")}`;
  });
  if (fixed.length) sentences.push(`Only ${fixed.join("; ")}.`);
  const others = ofLines.map((f) => f.name).join(", ");
  if (others) sentences.push(isScatter ? `Each point is a scenario, in which ${others} may vary too.` : `A method has a line for each value of ${others}.`);
  if (shown.length <= MOST_MARKERS) sentences.push("Bars are 95% Monte Carlo intervals.");
  if (shown.length <= MOST_MARKERS && shown.some((i) => quantity.mark[i])) sentences.push("A hollow point leaves out replicates (†), or has a caution (‡).");
  if (shown.some((i) => quantity.estimate[i] === null)) sentences.push("A gap is a cell without a result.");
  return sentences.join(" ");
}

function showFigure(view, width = byId("plot").clientWidth) {
  const { quantity, x, shown } = view;
  const cells = shown.map((i) => quantity.cell[i]);
  const ofPanels = [view.rows, view.columns].filter(Boolean);
  // A method's look comes from its place among all methods, so no filter can change it.
  const ofMethods = factors.filter((f) => f.ofMethod && (f !== x || !f.numbers));
  const methods = [...distinct(ofMethods, [...failures.keys()]).keys()];
  const ofLines = factors.filter((f) => !f.ofMethod && f !== x && !ofPanels.includes(f) && distinct([f], cells).size > 1);
  const lines = [...distinct(ofLines, cells).keys()].sort();
  const isScatter = lines.length > Math.max(DASHES.length, distinct(factors.filter((f) => !f.ofMethod), cells).size / 2);
  const hasDashes = !isScatter && lines.length <= DASHES.length;
  const panels = [...distinct(ofPanels, cells)].sort(([, a], [, b]) => ofPanels.reduce((order, f) => order || f.codes[a] - f.codes[b], 0));
  const panelNumbers = new Map(panels.map(([key], number) => [key, number]));

  // One trace for each panel, method and dash. Gaps part the lines within it.
  const groups = new Map();
  for (const i of shown) {
    const cell = quantity.cell[i];
    const line = keyOf(ofLines, cell);
    const key = [panelNumbers.get(keyOf(ofPanels, cell)), methods.indexOf(keyOf(ofMethods, cell)), hasDashes ? lines.indexOf(line) : 0].join();
    if (!groups.has(key)) groups.set(key, new Map());
    if (!groups.get(key).has(line)) groups.get(key).set(line, []);
    groups.get(key).get(line).push(i);
  }

  const codes = [...new Set(cells.map((cell) => x.codes[cell]))].sort((a, b) => a - b);
  const places = new Map(codes.map((code, place) => [code, x.numbers ? x.numbers[code] : place]));
  const [first, last] = [places.get(codes[0]), places.get(codes.at(-1))];
  const isLog = Boolean(x.numbers) && first > 0 && last > 50 * first;
  // Methods stand a little apart, so that equal figures do not hide each other.
  const dodged = (place, method) => {
    const share = isScatter ? 0 : (method - (methods.length - 1) / 2) * Math.min(0.018, 0.3 / methods.length / codes.length);
    return isLog ? place * (last / first) ** share : place + share * (last - first || 1);
  };
  const inLegend = new Set();
  const traces = [...groups].map(([key, own]) => {
    const [panel, method, dash] = key.split(",").map(Number);
    const codeOf = (i) => x.codes[quantity.cell[i]];
    const points = [...own.values()].flatMap((line) => [...line.sort((a, b) => codeOf(a) - codeOf(b)), null]);
    const each = (of) => points.map((i) => (i === null ? null : of(i)));
    const name = [...ofMethods, ...(hasDashes ? ofLines : [])].map((f) => named(f, f.codes[quantity.cell[points[0]]])).join(", ");
    const showlegend = !inLegend.has(name);
    inLegend.add(name);
    const [color, symbol] = [colours[method % colours.length], SYMBOLS[method % SYMBOLS.length]];
    const trace = {
      name: wrapped(name, width - 110).map(plain).join("<br>"), showlegend, legendrank: 10 * method + dash,
      xaxis: `x${panel + 1}`, yaxis: `y${panel + 1}`, hoverinfo: "y",
      x: each((i) => dodged(places.get(codeOf(i)), method)), y: each((i) => quantity.estimate[i]),
      mode: isScatter || codes.length === 1 ? "markers" : "lines",
      line: { color, dash: DASHES[dash], width: hasDashes ? 1.8 : 0.9 }, marker: { color, symbol, size: isScatter ? 6 : 7 },
    };
    if (shown.length > MOST_MARKERS) return trace;
    if (trace.mode === "lines") trace.mode = "lines+markers";
    trace.marker.symbol = points.map((i) => (quantity.mark[i] ? `${symbol}-open` : symbol));
    const beyond = (limits) => each((i) => Math.abs((limits[i] ?? quantity.estimate[i]) - quantity.estimate[i]));
    trace.error_y = { array: beyond(quantity.ci_high), arrayminus: beyond(quantity.ci_low), symmetric: false, thickness: 0.8, width: 0, color };
    trace.hoverinfo = "text";
    trace.text = each((i) => [
      `<b>${rounded(quantity.estimate[i], 4)}</b> (SE ${rounded(quantity.mc_se[i], 2)})${quantity.mark[i]}`,
      ...factors.map((f) => plain(named(f, f.codes[quantity.cell[i]]))),
    ].join("<br>"));
    return trace;
  });

  const words = caption(view, ofLines, isScatter);
  byId("plot").setAttribute("aria-label", `${words} The table below has every value.`);
  const axis = { type: isLog ? "log" : "linear" };
  if (!x.numbers || codes.length <= 6) Object.assign(axis, { tickvals: [...places.values()], ticktext: codes.map((code) => x.levels[code]) });
  const titles = panels.map(([, cell]) => ofPanels.map((f) => named(f, f.codes[cell])));
  const wanted = view.columns ? distinct([view.columns], cells).size : 1;
  const layout = layoutOf(view, { width, words, titles, wanted, axis, legend: [...inLegend] });
  return Plotly.react("plot", traces, layout, { displayModeBar: false, showTips: false });
}

// Each panel gets room for its own title, however long that is. Where they do not fit across, they wrap.
function layoutOf({ quantity, x, shown }, { width, words, titles, wanted, axis, legend }) {
  const [left, gap, height] = [62, 22, titles.length > 1 ? 190 : 340];
  const across = Math.max(1, Math.min(wanted, Math.floor((width - left) / 200)));
  const inner = width - left - 10;
  const panelWidth = (inner - gap * (across - 1)) / across;
  const block = (texts, pixels) => texts.flatMap((text) => wrapped(text, pixels)).map(plain);
  const headings = titles.map((parts) => block(parts, panelWidth));
  const xTitle = block([x.name], panelWidth);
  const ticks = axis.ticktext?.map((text) => block([text], panelWidth / axis.ticktext.length));
  const above = LINE * Math.max(...headings.map((lines) => lines.length)) + 8;
  const below = LINE * (xTitle.length + Math.max(1, ...(ticks ?? []).map((lines) => lines.length))) + 26;
  const total = Math.ceil(titles.length / across) * (above + height + below);
  const heading = block([words], width - 20);
  const longest = Math.max(...legend.map((name) => name.length));
  const legendRows = Math.ceil(legend.length / Math.max(1, Math.floor(inner / (60 + 7 * longest))));
  const margin = { l: left, r: 10, t: LINE * heading.length + 14, b: 16 + legendRows * (6 + LINE * Math.ceil((7 * longest) / (width - 110))), autoexpand: false };

  const finite = (values) => shown.map((i) => values[i]).filter((value) => value !== null);
  const nominals = [...new Set(finite(quantity.nominal))];
  const values = [quantity.estimate, quantity.ci_low, quantity.ci_high].flatMap(finite).concat(nominals.length === 1 ? nominals : []);
  const [low, high] = [Math.min, Math.max].map((extreme) => (values.length ? values.reduce((a, b) => extreme(a, b)) : 0));
  const spare = 0.05 * (high - low || Math.abs(high) || 1);
  const onPaper = { xref: "paper", yref: "paper", showarrow: false, yanchor: "bottom" };
  const layout = {
    width, height: margin.t + total + margin.b, margin, hovermode: "closest", dragmode: false, shapes: [],
    font: { size: 12, family: "system-ui, sans-serif" }, showlegend: true,
    legend: { orientation: "h", x: 0, y: 0, yanchor: "top", itemclick: false, itemdoubleclick: false, maxheight: 9999 },
    annotations: [{ ...onPaper, text: heading.join("<br>"), x: 0, xshift: 4 - left, xanchor: "left", y: 1, yshift: 4, align: "left" }],
  };
  headings.forEach((lines, number) => {
    const id = number ? number + 1 : "";
    const start = ((number % across) * (panelWidth + gap)) / inner;
    const top = 1 - (Math.floor(number / across) * (above + height + below) + above) / total;
    const common = { fixedrange: true, zeroline: false, showline: true, gridcolor: "#eee" };
    layout[`xaxis${id}`] = {
      ...common, ...axis, anchor: `y${id}`, domain: [start, Math.min(start + panelWidth / inner, 1)], tickangle: 0,
      ticktext: ticks?.map((each) => each.join("<br>")), title: { text: xTitle.join("<br>"), standoff: 6, font: { size: 12 } },
    };
    layout[`yaxis${id}`] = { ...common, anchor: `x${id}`, domain: [top - height / total, top], range: [low - spare, high + spare], showticklabels: !start };
    if (!start) layout[`yaxis${id}`].title = { text: block([quantity.name], height).slice(0, 2).join("<br>"), standoff: 4, font: { size: 12 } };
    if (lines.length) layout.annotations.push({ ...onPaper, text: lines.join("<br>"), x: start + panelWidth / inner / 2, xanchor: "center", y: top });
    if (nominals.length === 1) {
      const line = { dash: "dot", width: 1, color: "#555" };
      layout.shapes.push({ type: "line", xref: `x${id} domain`, yref: `y${id}`, x0: 0, x1: 1, y0: nominals[0], y1: nominals[0], line });
    }
  });
  return layout;
}
