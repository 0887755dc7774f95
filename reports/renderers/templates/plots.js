// The page's three plots: the front, the map and the valve schedule.

const INK = "#1c2733", BLUE = "#0072b2", ORANGE = "#e69f00", ALERT = "#d55e00", GREY = "#aab4be";
const LINE_COLOURS = [BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#8c6d31"];
const SYMBOLS = { o: "circle", s: "square", "^": "triangle-up", v: "triangle-down", D: "diamond", P: "cross" };
const CONFIG = { responsive: true, displayModeBar: false };
const CORNERS = {
  "upper left": { x: 0.01, y: 1, xanchor: "left", yanchor: "top" },
  "lower right": { x: 1, y: 0.01, xanchor: "right", yanchor: "bottom" },
};
const CELLS = 400; // of the points that share a cell of this grid over the view, one is drawn

// Plotly reads a little HTML in its labels.
const asText = (name) => name.replace(/[&<>]/g, (letter) => `&#${letter.charCodeAt(0)};`);

// The run's data is in SI. These give a value in the reader's unit of that kind.
const scaled = (run, kind, value) => value / run.units[kind].size;
const worded = (run, kind, value, digits) => `${scaled(run, kind, value).toFixed(digits)} ${run.units[kind].name}`;
const pressures = (run, values) => values.map((value) => scaled(run, "pressure", value));

const axis = (title, more) => ({
  title: { text: title }, gridcolor: "#e9edf1", zeroline: false, showline: true,
  linecolor: "#5b6875", ticks: "outside", ...more,
});

const layout = (more) => ({
  font: { family: "Liberation Sans, Arial, Helvetica, sans-serif", size: 13, color: INK },
  margin: { l: 62, r: 10, t: 10, b: 58 }, hovermode: "closest", hoverlabel: { bgcolor: "white" },
  ...more,
});

function visibleRows(run, series, [left, right], [bottom, top]) {
  const cells = new Map();
  run.series_of.forEach((index, row) => {
    const x = (scaled(run, "pressure", run.azp_m[row]) - left) / (right - left);
    const y = (run.resilience[row] - bottom) / (top - bottom);
    if (index !== series || !(x >= 0 && x <= 1 && y >= 0 && y <= 1)) return;
    const cell = Math.round(x * CELLS) * (CELLS + 1) + Math.round(y * CELLS);
    cells.set(run.series[series].dense ? cell : row, row);
  });
  return [...cells.values()];
}

function seriesPoints(run, series, view) {
  const rows = visibleRows(run, series, ...view);
  return {
    x: pressures(run, rows.map((row) => run.azp_m[row])), y: rows.map((row) => run.resilience[row]),
    customdata: rows, text: rows.map((row) => asText(run.ids[row])),
  };
}

function boundTraces(run) {
  const line = ([x, y], name, more) => ({ x: pressures(run, x), y, name, mode: "lines", hoverinfo: "skip", legendrank: 2000, ...more });
  return [
    run.band && line(run.band, "Band that holds the true front", { fill: "toself", fillcolor: "#cfd8e3", line: { width: 0 } }),
    run.bound && line(run.bound, "Proved bound", { line: { color: "#3d4f63", width: 1 } }),
    run.approximate_bound && line(run.approximate_bound, "Bound for the approximate model", { line: { color: "#5b6875", width: 1, dash: "dot" } }),
  ].filter(Boolean);
}

function landmarks(run) {
  const mark = (x, y, name, marker) => ({
    x: pressures(run, [x]), y: [y], marker: { color: INK, ...marker }, showlegend: false, hoverinfo: "skip",
    mode: "markers+text", text: [`<b>${name}</b>`], cliponaxis: false,
    textposition: x > 0.1 * run.window[0][0] + 0.9 * run.window[0][1] ? "middle left" : "bottom right",
  });
  const marks = [], { today } = run, suggested = run.ids.indexOf(run.suggested);
  if (today) {
    const name = today.feasible ? "Today" : "Today (breaks limits)";
    marks.push(mark(today.azp_m, today.resilience, name, { symbol: "star", size: 14 }));
  }
  if (suggested >= 0) {
    const ring = { symbol: "circle-open", size: 14, line: { width: 2 } };
    marks.push(mark(run.azp_m[suggested], run.resilience[suggested], "Suggested", ring));
  }
  return marks;
}

async function drawFront(element, run, onPick) {
  const bounds = boundTraces(run), unit = run.units.pressure.name;
  const whole = [pressures(run, run.window[0]), [...run.window[1]]];
  const points = run.series.map((series, index) => ({
    ...seriesPoints(run, index, whole), name: asText(series.label), mode: "markers",
    hovertemplate: `<b>%{text}</b><br>AZP %{x:.3f} ${unit}<br>Resilience %{y:.4f}<extra></extra>`,
    marker: {
      color: series.colour, size: series.dense ? 3.5 * series.weight : 8,
      symbol: SYMBOLS[series.marker] + (series.feasible ? "" : "-open"),
      line: { width: series.feasible ? (series.dense ? 0 : 0.6) : 1.4, color: "white" },
    },
  }));
  await Plotly.newPlot(element, [...bounds, ...points, ...landmarks(run)], layout({
    xaxis: axis(`Average zone pressure, AZP (${unit})`, { range: whole[0] }),
    yaxis: axis("Resilience (Todini's index)", { range: whole[1] }),
    showlegend: true, hoverdistance: 30,
    legend: { ...CORNERS[run.legend_corner], itemsizing: "constant", font: { size: 12 }, bgcolor: "rgba(255,255,255,0.8)" },
  }), { ...CONFIG, doubleClick: "reset" });
  element.on("plotly_click", (event) => onPick(event.points[0].customdata));
  element.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("axis"))) return;
    const view = [element.layout.xaxis.range, element.layout.yaxis.range];
    const shown = run.series.map((_, index) => seriesPoints(run, index, view));
    const update = Object.keys(shown[0]).map((key) => [key, shown.map((each) => each[key])]);
    Plotly.restyle(element, Object.fromEntries(update), shown.map((_, index) => bounds.length + index));
  });
}

function markSelection(element, x, y) {
  const line = { color: ALERT, width: 1, dash: "dash" };
  const shapes = [
    { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line, layer: "below" },
    { type: "line", y0: y, y1: y, xref: "paper", x0: 0, x1: 1, line, layer: "below" },
    { type: "circle", xsizemode: "pixel", ysizemode: "pixel", xanchor: x, yanchor: y, x0: -4, x1: 4, y0: -4, y1: 4, fillcolor: ALERT, line: { color: "white", width: 1 } },
  ];
  return Plotly.relayout(element, { shapes });
}

function drawMap(element, run, solution) {
  const xy = (points) => ({ x: points.map((point) => point[0]), y: points.map((point) => point[1]) });
  const lines = (links, line, name) => ({
    ...xy(links.flatMap((link) => [...run.links[link].map((node) => run.positions[node]), [null, null]])),
    mode: "lines", line, name, hoverinfo: "skip", showlegend: Boolean(name),
  });
  const marks = (items, name, marker) => ({
    ...xy(items.map((item) => item.at)), text: items.map((item) => asText(item.id)),
    mode: "markers", hoverinfo: "text", name, marker: { size: 12, line: { color: "white", width: 1 }, ...marker },
  });
  const nodes = (indices) => indices.map((node) => ({ id: run.node_ids[node], at: run.positions[node] }));
  const size = Math.max(4, Math.min(12, 160 / Math.sqrt(run.junctions.length)));
  const junctions = { ...marks(nodes(run.junctions), "", { size, color: GREY, line: { width: 0 } }), showlegend: false };
  if (solution.pressure) {
    junctions.text = junctions.text.map((name, index) => `${name}: ${worded(run, "pressure", solution.pressure[index], 1)}`);
    Object.assign(junctions.marker, {
      color: pressures(run, solution.pressure), colorscale: "Viridis",
      colorbar: { title: { text: `Pressure (${run.units.pressure.name})`, side: "right" }, thickness: 12, len: 0.7, outlinewidth: 0 },
    });
  }
  const ringed = (limit, name, symbol) => {
    const places = solution.violations.filter(([each]) => each === limit).map(([, place]) => run.node_ids.indexOf(place));
    return { ...marks(nodes(places), name, { symbol, color: ALERT, size: 20, line: { width: 2 } }), hoverinfo: "skip" };
  };
  const built = run.new_pipes.filter((_, index) => solution.diameters[index] > 0);
  return Plotly.react(element, [
    lines(run.fixed_links, { color: GREY, width: 1.2 }),
    lines(built.map((pipe) => pipe.link), { color: BLUE, width: 4 }, "New pipe"),
    { ...marks(built, "", { opacity: 0 }), showlegend: false },
    junctions,
    marks(nodes(run.sources), "Reservoir or tank", { symbol: "square", color: INK, size: 11 }),
    marks(run.prvs.filter((_, index) => solution.installed[index]), "PRV", { symbol: "triangle-down", color: ORANGE, size: 14 }),
    marks(run.boundary_valves.filter((_, index) => !solution.isOpen[index]), "Closed valve", { symbol: "x", color: ALERT }),
    ringed("pressure", "Short of pressure", "circle-open"),
    ringed("high pressure", "Over its maximum", "diamond-open"),
  ], layout({
    xaxis: { visible: false }, yaxis: { visible: false, scaleanchor: "x" }, uirevision: "kept",
    margin: { l: 0, r: 0, t: 0, b: 30 }, showlegend: true, legend: { orientation: "h", y: 0, yanchor: "top" },
  }), CONFIG);
}

function drawSchedule(element, run, valves) {
  const order = run.hours.map((_, step) => step).sort((a, b) => run.hours[a] - run.hours[b]);
  const traces = valves.map(({ id, index, settings }) => ({
    x: order.map((step) => run.hours[step]), y: pressures(run, order.map((step) => settings[step])),
    name: asText(id), mode: "lines+markers", hovertemplate: `Hour %{x}: %{y:.2f} ${run.units.pressure.name}<extra></extra>`,
    line: { shape: "hv", color: LINE_COLOURS[index % LINE_COLOURS.length] },
    marker: { symbol: Object.values(SYMBOLS)[index % 6] },
  }));
  const axes = { xaxis: axis(run.is_scheduled ? "Hour of the clock" : `Hours from ${run.start_clock}`), yaxis: axis(`Setting (${run.units.pressure.name})`) };
  return Plotly.react(element, traces, layout({ ...axes, showlegend: true }), CONFIG);
}
