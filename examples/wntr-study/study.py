# %% [markdown]
# # From a WNTR model to valve settings, and back
# Run it as a script, or cell by cell in an editor that reads `# %%`.
# It writes to the working folder.

# %% Any WaterNetworkModel will do. This is the demo town, with 5% more demand.
from pathlib import Path

import pandas as pd
import wntr

import comparison

Path("town.inp").write_bytes(comparison.load_case("demo").network_bytes)
town = wntr.network.WaterNetworkModel("town.inp")
town.options.hydraulic.demand_multiplier *= 1.05

# %% Draft a case: up to two new PRVs, each with a day and a night setting, and no new pipe.
problem = comparison.draft_case(
    town, min_pressure_m=15, valves=2, pipes=0, control="day-night", verbose=True
)

# %% Search. Leave out the last three keywords for a full run, with report.html and report.pdf.
run = comparison.run(problem, out="town-run", solvers=["mosa"], evaluations=1000, report=False)

# %% What does each further valve buy?
counts = pd.read_csv(run.folder / "tables" / "valve_counts.csv", index_col="new_prvs")
print(counts[["id", "azp_m", "leakage_change", "sites"]])

# %% Take the best design with one valve back into WNTR. `verbose` prints the valve's sheet.
new_town = comparison.export_solution(run, counts["id"][1], verbose=True)
results = wntr.sim.EpanetSimulator(new_town).run_sim()
print(results.node["pressure"][town.junction_name_list].min().nsmallest(3))

# %% Or write the suggested solution as an EPANET file.
comparison.export_solution(run, out="town-new.inp")
