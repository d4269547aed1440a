"""Solution files: JSON, which can be read back as a warm start, and CSV for spreadsheets."""

import csv
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from activeqp._files.streams import Source, inner_suffix, replacing
from activeqp._problem import Problem
from activeqp._result import Result
from activeqp._types import Vector

FORMAT, VERSION = "activeqp-solution", 1
_SIDES = {-1: "lower", 0: "inactive", 1: "upper"}


def _plain(value: float) -> float | None:
    """JSON has no NaN or infinity."""
    return value if math.isfinite(value) else None


def names_of(problem: Problem) -> tuple[list[str], list[str]]:
    return (
        list(problem.variable_names or (f"x{j}" for j in range(problem.n))),
        list(problem.row_names or (f"r{i}" for i in range(problem.m))),
    )


def as_json(record: Any) -> dict[str, Any]:
    """Of a named tuple."""
    return {key: _plain(value) if isinstance(value, float) else value for key, value in record._asdict().items()}


def values_by_name(problem: Problem, result: Result) -> dict[str, float] | None:
    """None if the result has no point."""
    if result.status == "infeasible" or not np.isfinite(result.x).all():
        return None
    return dict(zip(names_of(problem)[0], result.x.tolist(), strict=True))


def summary(result: Result) -> dict[str, Any]:
    return {
        "status": str(result.status),
        "message": result.message,
        "objective": _plain(result.objective),
        "bound": _plain(result.bound),
        "gap": _plain(result.gap),
        "nodes": result.nodes,
        "method": result.method,
        "backend": result.backend,
        "iterations": result.iterations,
        "refactorizations": result.refactorizations,
        "seconds": result.solve_time,
        "gamma": result.gamma,
        "residuals": {name: _plain(value) for name, value in result.residuals._asdict().items()},
        "conflicts": list(map(as_json, result.conflicts)),
    }


def _entries(problem: Problem, result: Result) -> list[list[dict[str, Any]]]:
    """One list for the variables and one for the rows."""
    sides = np.split(result.working_set, [problem.n])
    return [
        [
            {"name": name, "value": _plain(value), "multiplier": _plain(multiplier), "side": _SIDES[side]}
            for name, value, multiplier, side in zip(names, *(part.tolist() for part in parts), strict=True)
        ]
        for names, *parts in zip(
            names_of(problem), (result.x, problem.A @ result.x), (result.z, result.y), sides, strict=True
        )
    ]


def format_of(path: Path) -> str:
    suffix = inner_suffix(path)
    if suffix not in (".json", ".csv"):
        raise ValueError(f"cannot write a solution to {path}: the name must end in .json or .csv")
    return suffix


def write(problem: Problem, result: Result, path: Path) -> None:
    variables, rows = _entries(problem, result)
    if format_of(path) == ".json":
        certificate = None if result.certificate is None else result.certificate.tolist()
        document = {"format": FORMAT, "format_version": VERSION, "problem": problem.name, **summary(result)}
        with replacing(path) as file:
            json.dump(document | {"variables": variables, "rows": rows, "certificate": certificate}, file, indent=1)
            file.write("\n")
        return
    with replacing(path, "utf-8-sig") as file:  # the mark tells a spreadsheet that this is UTF-8
        table = csv.writer(file)
        table.writerow(["kind", "name", "value", "multiplier", "side"])
        table.writerow(["objective", str(result.status), _plain(result.objective), "", ""])
        for kind, entries in (("variable", variables), ("row", rows)):
            table.writerows([kind, as_text(e["name"]), e["value"], e["multiplier"], e["side"]] for e in entries)


def as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would take for a formula, number, date or truth value."""
    months = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
    dated = name.lower().startswith(months) and any(letter.isdigit() for letter in name)
    safe = (name[:1].isalpha() or name[:1] == "_") and not dated and name.lower() not in ("true", "false")
    return name if safe else f"'{name}"


def read_start(problem: Problem, path: Path) -> tuple[Vector, list[int]]:
    """A point and a working set from a JSON solution, matched by name. What it lacks starts inactive at 0."""
    codes = {side: code for code, side in _SIDES.items()}
    try:
        document = json.loads("\n".join(line for block in Source(path).blocks() for line in block))
        if document["format"] != FORMAT:
            raise KeyError("format")
        if document["format_version"] != VERSION:
            raise ValueError(f"it has format version {document['format_version']}; upgrade activeqp to read it")
        stored = [
            {entry["name"]: (float(entry["value"] or 0), codes[entry["side"]]) for entry in document[kind]}
            for kind in ("variables", "rows")
        ]
    except (KeyError, TypeError, RecursionError, OverflowError, json.JSONDecodeError) as error:
        raise ValueError(f"{path} is not a JSON solution that --output wrote ({error!r:.100})") from None
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    variables, rows = names_of(problem)
    if stored[0].keys().isdisjoint(variables):
        raise ValueError(f"{path} names none of this problem's variables; it is the solution of another")
    start = [
        known.get(name, (0.0, 0)) for known, names in zip(stored, (variables, rows), strict=True) for name in names
    ]
    return np.array([value for value, _ in start[: problem.n]]), [side for _, side in start]
