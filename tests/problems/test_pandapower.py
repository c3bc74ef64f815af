"""A pandapower network gives the cost that pandapower's own DC optimal power flow finds.

pandapower holds pandas back and takes seconds to import, so it is in no extra. The first test reads
what pandapower 3.5 exported for `network()`; the second runs wherever pandapower is installed.
"""

import pytest
import scipy.io
from places import CASES

import dualprox

EXPORTED = CASES / "pandapower.mat"
COST = 1813.4770  # by pandapower.rundcopp


def network(pp):
    """Two voltage levels, a congested line, a transformer, and a load that bids."""
    net = pp.create_empty_network()
    a, b, c, d = (pp.create_bus(net, vn_kv=kv) for kv in (110, 110, 110, 20))
    for start, end, limit in ((a, b, 100), (a, c, 40), (b, c, 100)):
        pp.create_line(net, start, end, 20, "149-AL1/24-ST1A 110.0", max_loading_percent=limit)
    pp.create_transformer(net, c, d, "40 MVA 110/20 kV", max_loading_percent=100)
    pp.create_load(net, c, p_mw=60, controllable=False)
    pp.create_load(net, d, p_mw=15, controllable=False)
    grid = pp.create_ext_grid(net, a, min_p_mw=0, max_p_mw=200)
    plant = pp.create_gen(net, b, p_mw=0, min_p_mw=0, max_p_mw=80, controllable=True)
    bidder = pp.create_load(net, d, p_mw=0, min_p_mw=0, max_p_mw=5, controllable=True)
    for table in (net.load, net.gen, net.ext_grid):
        table["min_q_mvar"], table["max_q_mvar"] = -50.0, 50.0
    pp.create_poly_cost(net, grid, "ext_grid", cp1_eur_per_mw=20)
    pp.create_poly_cost(net, plant, "gen", cp1_eur_per_mw=30, cp2_eur_per_mw2=0.05)
    pp.create_poly_cost(net, bidder, "load", cp1_eur_per_mw=-90)
    return net


def test_an_exported_network_solves_as_a_file_and_as_a_dict():
    for case in (EXPORTED, scipy.io.loadmat(EXPORTED, simplify_cells=True)["mpc"]):
        result = dualprox.solve({"grid": {"case": case}})
        assert result.objective == pytest.approx(COST, rel=1e-5)
        assert len(result.grid["congested"]) == 1


@pytest.mark.filterwarnings("ignore")
def test_a_live_network_solves_as_a_dict(tmp_path):
    pp = pytest.importorskip("pandapower")
    from pandapower.converter.pypower import to_ppc

    net = network(pp)
    result = dualprox.solve({"grid": {"case": to_ppc(net, init="flat")}}, out=tmp_path)
    with pytest.raises(dualprox.InputError, match="this is a pandapower network"):
        dualprox.solve({"grid": {"case": net}})
    pp.rundcopp(net)
    assert net.res_cost == pytest.approx(COST, rel=1e-6)
    assert result.objective == pytest.approx(COST, rel=1e-5)
    assert dualprox.resume(tmp_path).status == "solved"


@pytest.mark.parametrize("count", [1, 2])
def test_dc_lines_are_said_to_be_lost(count):
    """pandapower 3.5 exports loss_mw and loss_percent, and nothing else."""
    case = scipy.io.loadmat(EXPORTED, simplify_cells=True)["mpc"] | {"dcline": [[0.5, 1]] * count}
    result = dualprox.solve({"grid": {"case": case}})
    assert [each for each in result.warnings if "DC lines" in each] == [result.warnings[-1]]
    assert "the DC lines are lost" in result.warnings[-1]
    assert "dcline" not in result.texts["solved.m"]


def test_the_solved_case_counts_buses_from_1_and_has_what_printpf_needs():
    case = scipy.io.loadmat(EXPORTED, simplify_cells=True)["mpc"]
    for table, columns in (("bus", 1), ("gen", 1), ("branch", 2)):
        case[table][:, :columns] -= 1  # as to_ppc has them
    first = dualprox.solve({"grid": {"case": case}}, out="out")
    again = dualprox.solve("out/solved.m")
    assert list(first.tables["buses"]["bus"]) == [0, 1, 2, 3]
    assert list(again.tables["buses"]["bus"]) == [1, 2, 3, 4]
    assert again.objective == pytest.approx(COST, rel=1e-5)
    assert "\nmpc.et = " in first.texts["solved.m"]
    assert not again.warnings
