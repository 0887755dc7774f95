"""The interactive page, in a real browser."""

import json
import shutil

import numpy as np
import pytest

from comparison.analysis import analyse
from comparison.analysis import resimulation as resimulation
from comparison.storage.run_folder import open_run
from reports import write_reports
from reports.folder import read_folder
from reports.renderers import explorer
from reports.renderers.packing import pack_array
from scenarios.designs import Designs
from scenarios.quantities import overriding_units
from scenarios.simulation.steady_state import Simulator
from tests.builders import TRIANGLE_CHOICES, make_problem
from tests.run_builders import bound_rows, judged, reported_by, solver_run, write_run

PIXELS = """([azp, resilience]) => {
    const plot = document.getElementById("front-plot"), box = plot.getBoundingClientRect();
    const { xaxis, yaxis } = plot._fullLayout;
    return [box.x + xaxis._offset + xaxis.d2p(azp), box.y + yaxis._offset + yaxis.d2p(resilience)];
}"""
MAP_PRESSURES = """() =>
    document.getElementById("map-plot").data.find((trace) => trace.marker?.colorbar).marker.color"""


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    with playwright.sync_playwright() as driver:
        try:
            opened = driver.chromium.launch(executable_path=next(found, None))
        except playwright.Error as error:
            if "Executable doesn't exist" not in str(error):
                raise
            pytest.skip("no Chromium is installed")
        yield opened
        opened.close()


@pytest.fixture
def open_page(browser):
    """Opens a report. The test fails if the page logs an error, alerts or asks for anything."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 900}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda line: line.type == "error" and faults.append(line.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    own = ("data:", "blob:")
    page.on(
        "request",
        lambda r: r.url.startswith(own) or r.is_navigation_request() or faults.append(r.url),
    )

    def opened(folder):
        page.goto((folder / "report.html").as_uri())
        page.wait_for_selector("#solution-id:not(:empty)")
        return page

    yield opened
    page.close()
    assert faults == []


def test_a_click_shows_the_design_the_map_the_schedule_and_the_violations(open_page, awkward_run):
    run, page = open_run(awkward_run), open_page(awkward_run)
    rows = run.solutions[run.solutions["pressure_deficit_m"] > 0.01].nlargest(1, "azp_m")
    row, design = rows.iloc[0], run.designs_of(rows)
    page.locator("#front-plot").scroll_into_view_if_needed()
    page.mouse.click(*page.evaluate(PIXELS, [row["azp_m"], row["resilience"]]), delay=50)
    page.wait_for_selector(f"#solution-id:text-is('{row['id']}')")

    assert page.inner_text("#verdict") == "Not feasible in EPANET."
    assert f"{row['azp_m']:.3f} m" in page.inner_text("#scores")
    worst = page.inner_text("#violations tbody tr")
    assert "Junction <b>$x$" in worst and f"{row['pressure_deficit_m']:.3f} m short" in worst
    state = "open" if design.is_open[0, 0] else "closed"
    assert f"=1+1\tBoundary valve\t{state}" in page.inner_text("#design")
    cells = page.locator("#schedule-table td.number").all_inner_texts()
    settings = [float(cell.split()[0]) for cell in cells]
    assert settings == pytest.approx(design.setting_m.ravel(), abs=0.0051)
    with Simulator(run.problem) as simulator:
        heads = [simulator.simulate(design, step).head_m[0] for step in range(10)]
    lowest = (np.min(heads, axis=0) - run.problem.network.elevation_m)[run.problem.counted]
    assert page.evaluate(MAP_PRESSURES) == pytest.approx(lowest, abs=0.051)


def test_a_floor_picks_the_least_azp_that_has_the_resilience(open_page, awkward_run):
    feasible, page = open_run(awkward_run).solutions.query("feasible"), open_page(awkward_run)
    floor = round(feasible["resilience"].quantile(0.8), 3)
    page.fill("#floor", str(floor))
    best = feasible.loc[feasible["resilience"] >= floor, "azp_m"].min()
    assert feasible.set_index("id").loc[page.inner_text("#solution-id"), "azp_m"] == best
    page.fill("#floor", "1.5")
    assert "No feasible solution reaches 1.5" in page.inner_text("#control-message")
    page.click("#suggest")
    assert page.inner_text("#solution-id") == read_folder(awkward_run).summary.suggested


def test_names_stay_text_in_the_page_and_its_plots(open_page, awkward_run):
    page = open_page(awkward_run)
    assert page.inner_text("h1").endswith("<script>alert(1)</script> $x$")
    assert "#import {{ 7*7 }} *bold*" in page.inner_text("main")
    legend = page.locator("#schedule-plot .legendtext")
    legend.first.wait_for()
    assert legend.all_text_contents() == ["</script><script>", "$\\bad{$[red]"]
    page.evaluate("Plotly.Fx.hover('map-plot', [{curveNumber: 3, pointNumber: 2}])")
    assert page.text_content("#map-plot .hovertext").startswith("<b>$x$: ")
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")


def test_the_page_shows_psi_and_each_solutions_own_gap(open_page, tmp_path):
    problem = make_problem(choices=TRIANGLE_CHOICES)
    designs = Designs.from_rows(problem, [(150, 1, setting) for setting in (20, 30, 40)])
    rows = reported_by("a", judged(problem, designs))
    (low, azp_m, _), (level, middle, top) = rows["azp_m"], rows["resilience"]
    bounds = [bound_rows("a", [level, top], [low - 1, azp_m], slope_m=20, up_to=[top, 1])]
    with overriding_units("us"):
        analyse(write_run(tmp_path, problem, [solver_run("a")], [rows], bounds))
        write_reports(tmp_path)
    page, psi = open_page(tmp_path), 0.4333 / 0.3048
    page.click("#previous")
    page.locator("#front-plot").scroll_into_view_if_needed()
    page.mouse.click(*page.evaluate(PIXELS, [azp_m * psi, middle]), delay=50)
    page.wait_for_selector("#solution-id:text-is('a-1-2')")
    gap = 1 - (low - 1 + 20 * (middle - level)) / azp_m
    scores = page.inner_text("#scores")
    assert f"{azp_m * psi:.3f} psi" in scores and f"at most {gap + 0.00005:.2%}" in scores
    assert "5.91 in" in page.inner_text("#design")
    assert f"{30 * psi:.2f}" in page.inner_text("#schedule-table")
    assert max(page.evaluate(MAP_PRESSURES)) == pytest.approx(30 * psi, abs=0.1)


def test_the_page_unpacks_what_python_packs(open_page, awkward_run):
    values = np.array([[0.0, np.nan], [-3.25, 1e9], [7.5, np.nan], [-2e6, 0.01]])
    script = "async (packed) => Array.from(await unpackArray(packed))"
    unpacked = open_page(awkward_run).evaluate(script, pack_array(values, 0.01))
    assert unpacked == pytest.approx(values.ravel(), abs=0.005, nan_ok=True)


@pytest.fixture(scope="module")
def dense_run(tmp_path_factory):
    problem = make_problem(choices=TRIANGLE_CHOICES)
    settings = 12 + 30 * np.linspace(0, 1, 600) ** 3
    designs = Designs.from_rows(problem, [(0, 1, setting) for setting in settings])
    rows = reported_by("dense", judged(problem, designs))
    return write_run(tmp_path_factory.mktemp("dense"), problem, [solver_run("dense")], [rows])


def test_a_page_with_few_maps_says_so_and_zooming_reveals_every_point(
    open_page, dense_run, monkeypatch
):
    monkeypatch.setattr(resimulation, "EPANET_WORK", 2000)
    monkeypatch.setattr(resimulation, "unsupported_feature", lambda problem: "a pump")
    analyse(dense_run)
    write_reports(dense_run)

    page = open_page(dense_run)
    assert "of the 600 solutions here have a pressure map" in page.inner_text("#explorer .note")
    mapped = read_folder(dense_run).maps.rows
    row = mapped[mapped > 95].min() + 2
    page.fill("#find", f"dense-1-{row + 1}")
    page.press("#find", "Enter")
    assert f"no pressures for dense-1-{row + 1}" in page.inner_text("#map-caption")
    page.click("#nearest-map")
    assert page.inner_text("#solution-id") == f"dense-1-{row - 1}"
    assert page.evaluate(MAP_PRESSURES) == pytest.approx([12.1, 11.7, 11.7], abs=0.11)

    drawn = "document.getElementById('front-plot').data[0].customdata"
    close_together = set(range(20, 40))
    assert not close_together <= set(page.evaluate(drawn))
    page.evaluate("Plotly.relayout('front-plot', {'xaxis.range': [11.73, 11.78]})")
    assert close_together <= set(page.evaluate(drawn))


def test_the_pages_data_is_thinned_to_its_budget(dense_run, monkeypatch):
    analyse(dense_run)
    whole = explorer.explorer_data(read_folder(dense_run))
    budget = int(0.7 * len(json.dumps(whole["packed"])))
    monkeypatch.setattr(explorer, "MAX_DATA_BYTES", budget)
    thinned = explorer.explorer_data(read_folder(dense_run))
    assert whole["thinning"] == ""
    assert "of the 600 solutions" in thinned["thinning"]
    assert len(json.dumps(thinned["packed"])) < budget + 20
