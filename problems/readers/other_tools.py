"""Files in other tools' formats. Each is named as what it is, with the way to convert it."""

import re
from pathlib import Path

from dualprox.core.errors import InputError

FROM_PANDAPOWER = (
    "from pandapower.converter.matpower import to_mpc; to_mpc(net, 'case.mat', init='flat')"
)

_SAMPLE = 2**16
_MPS = re.compile(r"(?:(?:\*.*|NAME\b.*|OBJSENSE\b.*| +M(?:AX|IN)\w*|)\n)*+ROWS *\n +[NELG] ")
_LP = re.compile(
    r"(?:(?:\\.*|)\n)*+ *m(?:in|ax)(?:imi[sz]e|imum)?\s(?s:.*?)\n *(?:subject to|s\.?t\.?):? *\n",
    re.IGNORECASE,
)


def refuse_solver_files(path: Path, text: str) -> None:
    """LP and MPS files hold one central problem, and do not say which agent owns what."""
    suffix, start = path.suffix.lower(), text[:_SAMPLE]
    if suffix in (".mps", ".qps") or _MPS.match(start):
        name = "MPS"
    elif suffix == ".lp" or _LP.match(start):
        name = "LP"
    else:
        return
    raise InputError(
        f"{path}: this is an {name} file, which is not read, because it does not say which agent "
        "owns what. Write a scenario, or build the model in cvxpy and call dualprox.from_cvxpy."
    )


def refuse_other_tools(path: Path, text: str) -> None:
    refuse_solver_files(path, text)
    suffix = path.suffix.lower()
    if re.match(r"\s*\{", text) and re.search(r'"_class":\s*"pandapowerNet"', text[:1000]):
        cause = (
            "this is a pandapower network. Load it with net = pandapower.from_json(...), "
            f"and convert it: {FROM_PANDAPOWER}."
        )
    elif suffix == ".py" and "baseMVA" in text:
        cause = (
            "this is a PYPOWER case, which is a Python program, and is never run. Import it "
            f"yourself, and save it: scipy.io.savemat('case.mat', {{'mpc': {path.stem}()}})."
        )
    elif suffix == ".py":
        cause = "this is a Python program. Give a scenario or a case, and your code as --plugin."
    elif suffix == ".raw":
        cause = "this is a PSS/E file. Convert it with MATPOWER's psse2mpc, and add costs."
    else:
        return
    raise InputError(f"{path}: {cause}")
