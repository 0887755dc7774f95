"""An independent verdict: WNTR reads a file, runs it, and the objectives are summed by hand."""

import tempfile
import warnings
from pathlib import Path


def run_wntr(inp):
    """WNTR's model of the text, and the results of its extended-period run in SI units."""
    import wntr

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        path = Path(folder) / "model.inp"
        path.write_bytes(inp if isinstance(inp, bytes) else inp.encode())
        model = wntr.network.WaterNetworkModel(str(path))
        return model, wntr.sim.EpanetSimulator(model).run_sim(str(Path(folder) / "run"))


def objectives(inp, original, hours, min_pressure_m=10.0):
    """AZP and Todini's index of `inp` at the hours, over the junctions and pipes of `original`."""
    model, _ = run_wntr(original)
    changed, results = run_wntr(inp)
    times, junctions = [hour * 3600 for hour in hours], model.junction_name_list
    head, flow = results.node["head"].loc[times], results.link["flowrate"].loc[times]
    weight = dict.fromkeys(junctions, 0.0)
    for _, pipe in model.pipes():
        for end in {pipe.start_node_name, pipe.end_node_name} & set(junctions):
            weight[end] += pipe.length / 2
    pressure = {name: head[name] - model.get_node(name).elevation for name in junctions}
    azp = sum(weight[name] * pressure[name].mean() for name in junctions) / sum(weight.values())
    surplus = required = supplied = 0.0
    for name in junctions:
        for time in times:
            demand = model.get_node(name).demand_timeseries_list.at(
                time, multiplier=model.options.hydraulic.demand_multiplier
            )
            surplus += max(demand, 0) * (pressure[name][time] - min_pressure_m)
            required += max(demand, 0) * (model.get_node(name).elevation + min_pressure_m)
            supplied += max(-demand, 0) * head[name][time]
    for name in model.reservoir_name_list + model.tank_name_list:
        supplied -= (results.node["demand"].loc[times, name] * head[name]).sum()
    for name, pump in changed.pumps():
        supplied += (flow[name] * (head[pump.end_node_name] - head[pump.start_node_name])).sum()
    return azp, surplus / (supplied - required)
