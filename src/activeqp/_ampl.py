"""The AMPL solver protocol: `activeqp stub -AMPL` reads stub.nl and writes stub.sol."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from activeqp import __version__
from activeqp._files import errors_located
from activeqp._files.nl import NlFile, read_nl
from activeqp._files.streams import Source, replacing
from activeqp._options import parse
from activeqp._result import Interrupted, Result, Status
from activeqp._solver import solve
from qpcore.matrix.definite import is_semidefinite
from qpcore.support.control import Control

RESULT_NUMBERS = {  # AMPL's solve_result_num; the hundreds say solved, solved?, infeasible, unbounded, limit, failure
    Status.OPTIMAL: 0,
    Status.LOCAL_OPTIMAL: 1,
    Status.STATIONARY: 100,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.INACCURATE: 500,
}
SWITCHES = ("verbose", "presolve", "convex", "convexify")
BOUND_SUFFIXES = {"lower_bound_duals": -1, "upper_bound_duals": 1}  # from which JuMP takes the duals of the bounds
REAL_ON_VARIABLES = 4  # the kind of those suffixes
HAS_TOLERANCE = "3"  # as the second option of the header, which then ends in one more number


def run(arguments: Sequence[str]) -> int:
    """The status goes into the file, so the exit code is 0 whenever that is written."""
    words = [word for word in arguments if word not in ("-AMPL", "-s")]
    if not words:
        raise ValueError("usage: activeqp stub -AMPL [option=value ...]")
    stub = words[0].removesuffix(".nl")
    options = _options(" ".join([os.environ.get("activeqp_options", ""), *words[1:]]))  # noqa: SIM112
    with errors_located(path := Path(f"{stub}.nl")):
        file = read_nl(Source(path))
    is_hard = file.problem.integrality.any() or not is_semidefinite(file.problem._model.Q, Control())
    if file.start and is_hard:  # else it would only cost the presolve
        options["x0"] = np.array([file.start.get(j, 0) for j in range(file.n)])
    try:
        result = solve(file.problem, **options)
    except Interrupted as interruption:
        result = interruption.result
    with replacing(Path(f"{stub}.sol")) as output:
        output.writelines(f"{line}\n" for line in _solution_lines(file, result))
    return 0


def _options(text: str) -> dict[str, Any]:
    """Pairs `name=value` or `name value`."""
    words = re.findall(r"[^\s='\"]+", text)
    if len(words) % 2:
        raise ValueError(f"activeqp_options must be pairs of name=value, and {text.strip()!r} is not")
    options = {name: _value(name, word) for name, word in zip(words[::2], words[1::2], strict=True)}
    options.pop("wantsol", None)  # it asks for the .sol file, which is always written
    if (level := options.pop("outlev", None)) is not None:
        options.setdefault("verbose", level != 0)
    try:
        parse(options)
    except (TypeError, ValueError) as error:
        raise ValueError(f"activeqp_options: {error}") from None
    return options


def _value(name: str, word: str) -> Any:
    if name in SWITCHES:
        return {"1": True, "true": True, "0": False, "false": False}.get(word.lower(), word)
    try:
        return int(word) if word.isdigit() else float(word)
    except ValueError:
        return word


def _solution_lines(file: NlFile, result: Result) -> list[Any]:
    message = f"activeqp {__version__}: {result.status}; {result.message}"
    if result.success:
        message += f"; objective {result.objective:.15g}"
    count, *options = file.options or ["0"]
    options, tolerance = options[: int(float(count))], options[int(float(count)) :][:1]
    tolerance = tolerance if options[1:2] == [HAS_TOLERANCE] else []
    # AMPL's duals are derivatives of the objective in the rows' bounds.
    sign = 1 if file.problem.maximize else -1
    duals = (sign * result.y + 0.0).tolist() if result.success else []
    x = result.x.tolist() if np.isfinite(result.x).all() else []
    header = [len(options) + 2 * len(tolerance), *options, file.m, len(duals), file.n, len(x), *tolerance]
    lines = [message, "", "Options", *header, *duals, *x, f"objno 0 {RESULT_NUMBERS[result.status]}"]
    for name, side in BOUND_SUFFIXES.items() if result.success else ():
        held = np.flatnonzero(side * result.z > 0)
        if held.size:
            lines += [f"suffix {REAL_ON_VARIABLES} {held.size} {len(name) + 1} 0 0", name]
            lines += [f"{j} {sign * float(result.z[j])!r}" for j in held]
    return lines
