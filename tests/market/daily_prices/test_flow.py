"""LinDistFlow against the full AC power flow of power-grid-model."""

from pathlib import Path

import numpy as np
import pytest
from power_grid_model import LoadGenType, PowerGridModel, initialize_array
from scipy.optimize import bisect

from ampyard.market.daily_prices.flow import Flow
from ampyard.readers.programme_file import read_programme
from ampyard.studies.daily_prices.year import BUNDLED

EXAMPLE = Path(__file__).parents[3] / "examples/programme.yaml"


def exact(feeder, kw, kvar):
    """Voltages per unit, and the kVA at the busier end of each line."""
    number = {node.id: index for index, node in enumerate(feeder.nodes)}
    data, ids = {}, iter(range(10**6))

    def add(kind, count, **columns):
        data[kind] = initialize_array("input", kind, count)
        for name, values in (columns | {"id": [next(ids) for _ in range(count)]}).items():
            data[kind][name] = values

    add("node", len(number), u_rated=feeder.voltage_v * 3**0.5)
    add(
        "line",
        len(feeder.lines),
        from_node=[number[line.between[0]] for line in feeder.lines],
        to_node=[number[line.between[1]] for line in feeder.lines],
        r1=[line.r_ohm for line in feeder.lines],
        x1=[line.x_ohm for line in feeder.lines],
        from_status=1,
        to_status=1,
        c1=0,
        tan1=0,
    )
    loads = {"p_specified": kw * 1000, "q_specified": kvar * 1000, "type": LoadGenType.const_power}
    add("sym_load", len(number), node=list(number.values()), status=1, **loads)
    add("source", 1, node=number[feeder.head], status=1, u_ref=feeder.head_pu, sk=1e20)
    result = PowerGridModel(data).calculate_power_flow()
    return result["node"]["u_pu"], np.fmax(result["line"]["s_from"], result["line"]["s_to"]) / 1000


@pytest.mark.parametrize("path", [BUNDLED, EXAMPLE], ids=["bundled", "example"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sign", [1, -1], ids=["load", "export"])
def test_it_agrees_with_a_full_power_flow_up_to_the_limits(path, seed, sign):
    feeder = read_programme(path).feeder
    flow, rng = Flow(feeder), np.random.default_rng(seed)
    kw, kvar = sign * rng.random((2, len(feeder.nodes))) * [[1], [0.4]]
    scale = bisect(lambda times: flow.violations(kw * times, kvar * times) - 0.5, 0, 1000)
    kw, kvar = kw * scale, kvar * scale

    voltage_pu, line_kva = exact(feeder, kw, kvar)

    # It leaves out losses, so flows err in proportion to the drop, and voltages to its square.
    drop = np.abs(feeder.head_pu - voltage_pu).max()
    assert drop > 0.004
    assert flow.voltage_pu(kw, kvar) == pytest.approx(voltage_pu, abs=1.5 * drop**2 + 1e-4)
    assert flow.line_kva(kw, kvar) == pytest.approx(line_kva, rel=2 * drop)
