"""The ways in which a study departs from its case, in words."""

from ..inputs.study import Study
from ..matpower.columns import COLUMN


def what_ifs(study: Study) -> list[str]:
    case, options, words = study.case, study.options, []
    if options.load_scale != 1:
        words.append(f"the load is scaled by {options.load_scale:g}")
    for name, table, rows in (
        ("branch", case.branch, options.out.branches),
        ("DC line", case.dcline, options.out.dc_lines),
    ):
        for row in dict.fromkeys(rows):
            start, end = table[row - 1, :2]
            words.append(f"{name} {row} (bus {start:.0f} to {end:.0f}) is out")
    for row in dict.fromkeys(options.out.generators):
        bus, mw = case.gen[row - 1, [0, COLUMN["PMAX"] - 1]]
        words.append(f"generator {row} (bus {bus:.0f}, {mw:,.7g} MW) is out")
    if options.shed is not None:
        words.append(f"load may be shed at {options.shed:,.7g} $/MWh")
    return words
