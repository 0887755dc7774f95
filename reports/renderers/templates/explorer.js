// The controls, and the panels that describe the chosen solution. Names reach the page only as
// text nodes.

const VALVE_STATES = ["closed", "open", ""]; // in the order of ValveState
const PLOTTED_STEPS = 5; // a schedule this long is also drawn

const byId = (id) => document.getElementById(id);
const signed = (value, digits) => (value > 0 ? "+" : "") + value.toFixed(digits);

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children);
  return node;
}

function table(header, rows, firstNumber) {
  const line = (tag, cells) =>
    element("tr", "", ...cells.map((cell, column) => element(tag, column >= firstNumber ? "number" : "", cell)));
  const body = element("tbody", "", ...rows.map((row) => line("td", row)));
  return element("table", "", element("thead", "", line("th", header)), body);
}

function solutionAt(run, row) {
  const map = run.mapped.indexOf(row), steps = run.hours.length;
  const settings = run.setting_m.row(row), states = map < 0 ? [] : run.prv_state.row(map);
  const valves = run.prvs.map(({ id }, index) => ({
    id, index,
    settings: settings.slice(index * steps, (index + 1) * steps),
    states: states.slice(index * steps, (index + 1) * steps),
  }));
  const installed = valves.map((valve) => !Number.isNaN(valve.settings[0]));
  return {
    row, id: run.ids[row], feasible: run.series[run.series_of[row]].feasible, installed,
    valves: valves.filter((valve) => installed[valve.index]),
    diameters: run.diameter_mm.row(row), isOpen: run.is_open.row(row),
    pressure: map < 0 ? null : run.pressure_m.row(map),
    violations: run.violations[run.ids[row]] ?? [],
  };
}

function showScores(run, { row, id, feasible }) {
  byId("solution-id").textContent = id;
  const place = id === run.suggested ? "The suggested compromise." : run.on_front[row] ? "On the best front." : "";
  byId("verdict").textContent = feasible ? `Feasible in EPANET. ${place}` : "Not feasible in EPANET.";
  byId("verdict").className = feasible ? "good" : "bad";
  const against = (name) => run[name][row] - (run.today?.[name] ?? NaN);
  const scores = [
    ["AZP", run.azp_m[row], (value) => worded(run, "pressure", value, 3)],
    ["Resilience", run.resilience[row], (value) => value.toFixed(4)],
    ["Proved gap in AZP", run.gap[row], (value) => `at most ${(100 * value).toFixed(2)}%`],
    ["AZP against today", against("azp_m"), (value) => (value > 0 ? "+" : "") + worded(run, "pressure", value, 2)],
    ["Resilience against today", against("resilience"), (value) => signed(value, 4)],
    [`Leakage estimate (${run.leakage_basis})`, run.leakage_change[row], (value) => `${signed(100 * value, 1)}%`],
    ["Capital cost", run.capital_cost[row], (value) => `${value.toLocaleString("en")} ${run.currency}`],
    ["Solver's claim", run.azp_claimed_m[row], (value) => `${worded(run, "pressure", value, 3)}, ${run.resilience_claimed[row].toFixed(4)}`],
  ].filter(([, value]) => !Number.isNaN(value));
  byId("scores").replaceChildren(
    ...scores.map(([name, value, format]) => element("div", "", element("dt", "", name), element("dd", "", format(value)))),
  );
  byId("export").textContent = `compare export RUN --solution ${id} -o FILE.inp`;
}

function showViolations(run, { row, id, feasible, violations }) {
  const parts = [element("h3", "", "Violations")];
  const { fire, ...others } = run.limits;
  const missed = Object.values(others).filter(({ column }) => run[column][row] > 0);
  const inFire = fire ? run[fire.column][row] : 0;
  if (feasible) {
    parts.push(element("p", "", run.is_scheduled ? "None at any solved time." : "None at the hours of the case."));
  } else if (violations.length) {
    const rows = violations.map(([name, id, time, amount]) => {
      const { place, quantity, sense } = run.limits[name];
      return [`${place[0].toUpperCase()}${place.slice(1)} ${id}`, time, `${worded(run, quantity, amount, 3)} ${sense < 0 ? "short" : "over"}`];
    });
    parts.push(element("div", "scroll", table(["Where", "When", "By"], rows, 1)));
    const count = run.violation_count[row];
    if (count > rows.length) parts.push(element("p", "", `The largest ${rows.length} of ${count}.`));
  } else if (missed.length) {
    const sizes = missed.map((limit) => `${limit.missed} by ${worded(run, limit.quantity, run[limit.column][row], 3)}`);
    parts.push(element("p", "", `At worst, ${sizes.join(", and ")}. The places were not stored.`));
  } else if (inFire === 0) {
    parts.push(element("p", "", "It keeps the limits, but breaks one of the case's choices or caps."));
  }
  if (!feasible && inFire !== 0) {
    parts.push(element("p", "", inFire > 0 ? `In a fire, pressure is ${worded(run, "pressure", inFire, 3)} short.` : "Its fires have no verdict."));
  }
  if (id === run.suggested) parts.push(...run.extended_period.map((text) => element("p", "warning", text)));
  byId("violations").replaceChildren(...parts);
}

function showDesign(run, { diameters, isOpen, installed }) {
  const valves = run.boundary_valves.map(({ id }, index) => [id, "Boundary valve", isOpen[index] ? "open" : "closed"]);
  const changed = valves.filter((_, index) => Boolean(isOpen[index]) !== run.boundary_valves[index].is_open_today);
  const rest = [`${valves.length - changed.length} more`, "Boundary valve", "not changed"];
  const rows = [
    ...run.prvs.map(({ id, is_new }, index) =>
      is_new ? [id, "New PRV", installed[index] ? "installed" : "not installed"] : [id, "Existing PRV", "adjusted"]),
    ...(valves.length > 12 && changed.length < valves.length ? [...changed, rest] : valves),
    ...run.new_pipes.map(({ id }, index) => [id, "New pipe", diameters[index] ? `${+scaled(run, "diameter", diameters[index]).toFixed(2)} ${run.units.diameter.name}` : "not built"]),
  ];
  const shown = table(["Candidate", "Kind", "Choice"], rows, 2);
  rows.forEach((row, index) => shown.tBodies[0].rows[index].classList.toggle("unused", row[2].startsWith("not ")));
  byId("design").replaceChildren(shown);
}

function showSchedule(run, { valves }) {
  byId("schedule").hidden = !valves.length;
  byId("schedule-plot").hidden = run.hours.length < PLOTTED_STEPS;
  const rows = valves.map(({ id, settings, states }) => [
    id,
    ...settings.map((setting, step) => element("span", "", scaled(run, "pressure", setting).toFixed(2), element("small", "", VALVE_STATES[states[step]] ?? ""))),
  ]);
  byId("schedule-table").replaceChildren(table([`Setting (${run.units.pressure.name})`, ...run.step_labels], rows, 1));
  if (valves.length && run.hours.length >= PLOTTED_STEPS) drawSchedule(byId("schedule-plot"), run, valves);
}

function showMap(run, solution) {
  const what = run.is_scheduled || run.hours.length > 1 ? "Each junction's lowest pressure over the hours" : "Each junction's pressure";
  const caption = solution.pressure ? `${what}, with ${solution.id} in place.` : `This page holds no pressures for ${solution.id}.`;
  byId("map-caption").textContent = caption + (run.schematic ? " The layout is schematic." : "");
  byId("nearest-map").hidden = Boolean(solution.pressure) || !run.mapped.length;
  drawMap(byId("map-plot"), run, solution);
}

function nearestMapped(run, row) {
  const cost = (other) => Math.abs(run.azp_m[other] - run.azp_m[row]) + 1e6 * (run.series_of[other] !== run.series_of[row]);
  return run.mapped.reduce((best, other) => (cost(other) < cost(best) ? other : best));
}

async function start() {
  const run = await unpack(JSON.parse(byId("packed").textContent));
  const front = run.ids.map((_, row) => row).filter((row) => run.on_front[row]);
  front.sort((a, b) => run.resilience[a] - run.resilience[b]);
  const suggested = run.ids.indexOf(run.suggested);
  const say = (text) => (byId("control-message").textContent = text);
  let current;

  function select(row) {
    const solution = solutionAt(run, (current = row));
    for (const show of [showScores, showViolations, showDesign, showSchedule, showMap]) show(run, solution);
    markSelection(byId("front-plot"), scaled(run, "pressure", run.azp_m[row]), run.resilience[row]);
    byId("previous").disabled = run.series_of[row - 1] !== run.series_of[row];
    byId("next").disabled = run.series_of[row + 1] !== run.series_of[row];
    say("");
  }

  function pick(row) {
    select(row);
    byId("floor").value = "";
    byId("floor").placeholder = byId("floor-slider").value = run.resilience[row].toFixed(3);
  }

  function chooseByFloor(source, mirror) {
    if (source.value === "") return;
    mirror.value = source.value;
    const row = front.find((each) => run.resilience[each] >= Number(source.value));
    if (row !== undefined) return select(row);
    say(`No feasible solution reaches ${source.value}. The most is ${run.resilience[front.at(-1)].toFixed(4)}.`);
  }

  byId("interactive").hidden = false;
  byId("floor-control").hidden = !front.length;
  byId("suggest").hidden = suggested < 0;
  const [lowest, highest] = [front[0], front.at(-1)].map((row) => Math.floor(run.resilience[row] * 1000) / 1000);
  Object.assign(byId("floor-slider"), { min: lowest, max: highest });
  byId("floor").oninput = () => chooseByFloor(byId("floor"), byId("floor-slider"));
  byId("floor-slider").oninput = () => chooseByFloor(byId("floor-slider"), byId("floor"));
  byId("suggest").onclick = () => pick(suggested);
  byId("previous").onclick = () => pick(current - 1);
  byId("next").onclick = () => pick(current + 1);
  byId("nearest-map").onclick = () => pick(nearestMapped(run, current));
  byId("find").onchange = ({ target }) => {
    const row = run.ids.indexOf(target.value.trim());
    if (row >= 0) pick(row);
    else if (target.value) say(`This page holds no solution ${target.value}.`);
  };
  await drawFront(byId("front-plot"), run, pick);
  pick(Math.max(suggested, 0));
}

start();
