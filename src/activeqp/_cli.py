"""The `activeqp` command."""

import argparse
import json
import math
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from activeqp import __version__, _ampl
from activeqp._files import FORMATS, read, solutions, write
from activeqp._options import CHOICES, NAMES, Progress
from activeqp._problem import Problem
from activeqp._result import Interrupted, Result, Status
from activeqp._solver import solve
from activeqp._watching import describe_search
from qpcore.matrix.definite import is_semidefinite
from qpcore.support.control import Control

BAD_INPUT, INTERRUPTED = 2, 130
EXIT_CODES = {
    Status.OPTIMAL: 0,
    Status.LOCAL_OPTIMAL: 0,
    Status.INACCURATE: 1,
    Status.INFEASIBLE: 3,
    Status.UNBOUNDED: 4,
    Status.ITERATION_LIMIT: 5,
    Status.TIME_LIMIT: 5,
    Status.STATIONARY: 6,
    Status.INTERRUPTED: INTERRUPTED,
}
_EPILOG = """as a solver for AMPL, JuMP or Pyomo:  activeqp stub -AMPL [option=value ...]

exit codes:
  0 a minimizer was found, or the command succeeded    4 unbounded
  1 inaccurate: no answer passed its check             5 time or iteration limit
  2 bad usage, bad input, or too little memory         6 stationary: not shown to be a minimizer
  3 infeasible                                       130 interrupted"""


def _parser() -> argparse.ArgumentParser:
    layout: dict[str, Any] = {"epilog": _EPILOG, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = argparse.ArgumentParser("activeqp", description="Solve quadratic programs.", **layout)
    parser.add_argument("-v", "--version", action="version", version=f"activeqp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    reading = argparse.ArgumentParser(add_help=False)
    reading.add_argument(
        "file", type=Path, help="an MPS, QPS, LP, NL, .mat or .npz file, plain or packed (gz, bz2, xz)"
    )
    reading.add_argument("--format", choices=FORMATS, help="if the file's name misleads")
    reading.add_argument("--encoding", help="of names that are not Unicode, such as cp1252")
    printing = argparse.ArgumentParser(add_help=False, parents=[reading])
    printing.add_argument("--json", action="store_true", help="print JSON instead of text")

    solving = commands.add_parser("solve", parents=[printing], help="solve a problem", **layout)
    solving.set_defaults(run=_solve)
    add = solving.add_argument
    add("-o", "--output", type=Path, metavar="FILE", help="write the solution by name, as .json or .csv")
    add("--warm-start", type=Path, metavar="FILE", help="start from a .json solution")
    for name, choices in CHOICES.items():
        add(f"--{name.replace('_', '-')}", choices=choices)
    add("--time-limit", type=float, metavar="SECONDS")
    add("--iteration-limit", type=int, metavar="N")
    add("--no-presolve", dest="presolve", action="store_false", help="solve the problem as it is written")
    add("--convex", action="store_true", help="take the problem to be convex, without a test")
    add("--convexify", action="store_true", help="add just enough to the diagonal of Q to make it convex")
    add("--starts", type=int, metavar="N", help="local searches on a nonconvex problem")
    add("--gap", type=float, help="that --method global is to prove, relative to the objective (default 1e-4)")
    add("--seed", type=int, help="for --starts")
    add("--workers", type=int, metavar="N", help="threads for large factorizations, --starts and --method global")
    add("-v", "--verbose", action="store_true", help="print the iteration log")

    commands.add_parser("info", parents=[printing], help="describe a problem").set_defaults(run=_info)
    converting = commands.add_parser("convert", parents=[reading], help="write a problem in another format")
    converting.add_argument("target", type=Path, help="a name ending in .mps, .qps or .lp; .gz, .bz2 or .xz may follow")
    converting.set_defaults(run=_convert)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if "-AMPL" in arguments:
            return _ampl.run(arguments)
        given = _parser().parse_args(arguments)
        code: int = given.run(given, read(given.file, format=given.format, encoding=given.encoding))
        sys.stdout.flush()
        return code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except (ValueError, ImportError, MemoryError) as error:
        cause = str(error) or "out of memory"
    print(f"activeqp: error: {cause}", file=sys.stderr)
    return BAD_INPUT


def _show_progress(progress: Progress) -> None:
    objective = "" if math.isnan(progress.objective) else f", objective {progress.objective:.9g}"
    line = f"{progress.phase}: iteration {progress.iterations}{objective}, {progress.seconds:.1f} s"
    line += f", {describe_search(progress)}" * (progress.phase == "search")
    print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)


def _solve(given: argparse.Namespace, problem: Problem) -> int:
    options = {name: value for name in NAMES if (value := getattr(given, name, None)) is not None}
    if given.output:  # before the solve, which may be long
        solutions.format_of(given.output)
        if not given.output.absolute().parent.is_dir():
            raise ValueError(f"cannot write {given.output}: its folder does not exist")
    if given.warm_start:
        options["x0"], options["warm_start"] = solutions.read_start(problem, given.warm_start)
    if sys.stderr.isatty() and not given.verbose:
        options["callback"] = _show_progress
    try:
        with redirect_stdout(sys.stderr if given.json else sys.stdout):
            result = solve(problem, **options)
    except Interrupted as interruption:
        result = interruption.result
    finally:
        if "callback" in options:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
    if given.output:
        solutions.write(problem, result, given.output)
    print(json.dumps(solutions.summary(result)) if given.json else _report(result))
    return EXIT_CODES[result.status]


def _report(result: Result) -> str:
    fields = {"status": f"{result.status} ({result.message})"}
    if result.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        fields["objective"] = f"{result.objective:.15g}"
        fields["KKT error"] = f"{max(result.residuals):.1e}"
    if result.method == "global":
        fields["search"] = describe_search(result)
    if result.gamma:
        fields["gamma"] = f"{result.gamma:.6g}"
    fields |= {"method": f"{result.method} ({result.backend})", "iterations": str(result.iterations)}
    fields["seconds"] = f"{result.solve_time:.3g}"
    conflicts = [f"  {conflict}" for conflict in result.conflicts]
    return "\n".join([_table(fields), *(["these cannot all hold:", *conflicts] if conflicts else [])])


def _table(fields: dict[str, Any]) -> str:
    width = max(map(len, fields))
    return "\n".join(f"{name.replace('_', ' '):{width}}  {value}" for name, value in fields.items())


def _info(given: argparse.Namespace, problem: Problem) -> int:
    model, control = problem._model, Control()
    convex = is_semidefinite(model.Q, control)
    if control.error is not None:
        raise control.error
    fields = {
        "name": problem.name,
        "sense": "maximize" if problem.maximize else "minimize",
        "objective": "linear" if not model.Q.nonzeros else "convex" if convex else "nonconvex",
        "variables": problem.n,
        "free_variables": int(np.sum(np.isinf(problem.lower) & np.isinf(problem.upper))),
        "fixed_variables": int(np.sum(problem.lower == problem.upper)),
        "rows": problem.m,
        "equality_rows": int(np.sum(problem.row_lower == problem.row_upper)),
        "nonzeros_in_A": model.A.nonzeros,
        "nonzeros_in_Q": model.Q.nonzeros,
    }
    if problem.maximize and model.Q.nonzeros:
        fields["objective"] = "concave" if convex else "nonconcave"
    print(json.dumps(fields) if given.json else _table(fields))
    return 0


def _convert(given: argparse.Namespace, problem: Problem) -> int:
    write(problem, given.target)
    return 0
