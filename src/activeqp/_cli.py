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
from activeqp._diagnosis import diagnose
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
_CHOICE_HELP = {
    "method": "the algorithm; global proves the minimum of a nonconvex problem",
    "backend": "the linear algebra of the primal and dual methods",
    "pricing": "how the primal method chooses the constraint to release",
    "linear_solver": "the sparse factorization of the block method",
}
_MOST_SHOWN = 20  # lines of a list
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
        add(f"--{name.replace('_', '-')}", choices=choices, help=_CHOICE_HELP[name])
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long, with the best point so far")
    add("--iteration-limit", type=int, metavar="N", help="stop after this many steps")
    add("--node-limit", type=int, metavar="N", help="stop a search after this many nodes")
    add("--no-presolve", dest="presolve", action="store_false", help="solve the problem as it is written")
    add("--convex", action="store_true", help="take the problem to be convex, without a test")
    add("--convexify", action="store_true", help="add just enough to the diagonal of Q to make it convex")
    add("--starts", type=int, metavar="N", help="local searches on a nonconvex problem")
    add("--gap", type=float, help="to prove with integers or --method global, relative (default 1e-4)")
    add("--seed", type=int, help="for --starts")
    add("--workers", type=int, metavar="N", help="threads for large factorizations, --starts and searches")
    add("-v", "--verbose", action="store_true", help="print the iteration log")

    diagnosing = commands.add_parser("diagnose", parents=[printing], help="say why a problem is infeasible", **layout)
    diagnosing.set_defaults(run=_diagnose)
    add = diagnosing.add_argument
    add("--time-limit", type=float, metavar="SECONDS", help="stop after this long, with the fewest conflicts so far")
    add("--keep", nargs="+", default=[], metavar="NAME", help="rows or variables whose bounds may not move")
    add("--keep-bounds", action="store_true", help="move no bound of a variable")
    add("--conflict", type=Path, metavar="FILE", help="write the small infeasible problem")
    add("--repaired", type=Path, metavar="FILE", help="write the nearest feasible problem")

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
    if progress.phase == "search":
        line += f", {describe_search(progress)}"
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
    values = solutions.values_by_name(problem, result)
    print(json.dumps(solutions.summary(result) | {"x": values}) if given.json else _report(result, values))
    return EXIT_CODES[result.status]


def _report(result: Result, values: dict[str, float] | None) -> str:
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
    lines = [_table(fields)]
    if conflicts:
        lines += ["these cannot all hold (`activeqp diagnose` narrows them down, and finds a repair):", *conflicts]
    elif values and result.status != Status.UNBOUNDED:
        lines += ["solution:" if result.success else "last point:", *_listed(values)]
    return "\n".join(lines)


def _listed(values: dict[str, float]) -> list[str]:
    """A long solution shows its first nonzeros."""
    wanted = list(values) if len(values) <= _MOST_SHOWN else [name for name, value in values.items() if value]
    shown = wanted[:_MOST_SHOWN]
    width = max(map(len, shown), default=0)
    lines = [f"  {name:{width}}  {values[name]:.12g}" for name in shown]
    if len(shown) < len(values):
        zeros = len(values) - len(wanted)
        lines.append(f"  ... and {len(values) - len(shown)} more, {zeros} of them 0; --output FILE writes them all")
    return lines


def _diagnose(given: argparse.Namespace, problem: Problem) -> int:
    variables, rows = solutions.names_of(problem)
    if unknown := set(given.keep) - {*variables, *rows}:
        raise ValueError(f"--keep: {given.file} has no row or variable named {min(unknown)!r}")
    found = diagnose(
        problem,
        given.time_limit,
        row_weights=np.where(np.isin(rows, given.keep), np.inf, 1) if rows else 1,
        bound_weights=np.where(np.isin(variables, given.keep) | given.keep_bounds, np.inf, 1),
    )
    for path, part in (given.conflict, found.subproblem), (given.repaired, found.repaired):
        if path and part is not None:
            write(part, path)
    if given.json:
        report = {"feasible": found.feasible, "message": found.message, "irreducible": found.irreducible}
        lists = {"conflicts": found.conflicts, "changes": found.changes}
        print(json.dumps(report | {key: list(map(solutions.as_json, items)) for key, items in lists.items()}))
    else:
        print(found.message + (":" if found.conflicts else ""), *(f"  {each}" for each in found.conflicts), sep="\n")
        if found.changes:
            print("the least change that makes it feasible:", *(f"  {each}" for each in found.changes), sep="\n")
        elif found.feasible is False:
            print("no repair was found: the bounds that may move are not enough, or the time was up")
    if found.feasible is None:
        return EXIT_CODES[Status.INACCURATE if given.time_limit is None else Status.TIME_LIMIT]
    return 0 if found.feasible else EXIT_CODES[Status.INFEASIBLE]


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
        "integer_variables": int(problem.integrality.sum(dtype=int)),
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
