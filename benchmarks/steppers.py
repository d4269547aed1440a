"""How each solver goes through a sequence, reusing all that it can. It gets only the parts that change."""

import ctypes
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import solvers
from benchmarks.problems import QP

PARTS = ("Q", "c", "A", "row_lower", "row_upper", "lower", "upper")
LARGEST_DENSE = 1500  # variables

Steps = list[QP]
Parts = dict[str, Any]
Stepper = tuple[Callable[[QP], Callable[[], Any]], Callable[[Any], solvers.Answer]]  # stage a step, read its answer


class Unsuited(Exception):
    """This solver, or this setting of it, is not for these problems."""


def _changes(steps: Steps, layout: Callable[[QP], Parts]) -> Callable[[QP], Parts]:
    """The layout, less the parts that are the same in all steps."""
    first, keys = layout(steps[0]), set()
    for parts in map(layout, steps[1:]):
        keys |= {k for k in parts.keys() - keys if (parts[k] != first[k]).sum()}
    return lambda p: {k: v for k, v in layout(p).items() if k in keys}


def _is_dense(p: QP) -> bool:
    m, n = p.A.shape
    return n <= 100 or 5 * (p.Q.nnz + p.A.nnz) >= n * (n + m)


def _require(condition: bool) -> None:
    if not condition:
        raise Unsuited


def _same(steps: Steps, part: str) -> bool:
    return not any((getattr(p, part) != getattr(steps[0], part)).sum() for p in steps)


def activeqp(steps: Steps, hot: bool = True, **options: Any) -> Stepper:
    import activeqp as lib

    def layout(p: QP) -> Parts:
        parts = {k: getattr(p, k) for k in PARTS}
        return parts | {"Q": p.Q.toarray(order="C"), "A": p.A.toarray(order="C")} if _is_dense(p) else parts

    solver, changes = lib.Solver(lib.Problem(**layout(steps[0])), **options), _changes(steps, layout)

    def stage(p: QP) -> Callable[[], Any]:
        data = changes(p) if hot else layout(p)
        if hot:
            return lambda: (solver.update(**data), solver.solve())[1]
        return lambda: lib.solve(lib.Problem(**data), **options)

    return stage, lambda r: (str(r.status), r.x, r.y, r.z)


def piqp(steps: Steps, dense: bool) -> Stepper:
    import piqp as lib

    _require(not dense or _is_dense(steps[0]))
    eq = np.all([p.row_lower == p.row_upper for p in steps], axis=0)

    def layout(p: QP) -> Parts:
        P, A, G = (M.toarray(order="F") if dense else M.tocsc() for M in (p.Q, p.A.tocsr()[eq], p.A.tocsr()[~eq]))
        bounds = {"h_l": p.row_lower[~eq], "h_u": p.row_upper[~eq], "x_l": p.lower, "x_u": p.upper}
        return {"P": P, "c": p.c, "A": A, "b": p.row_upper[eq], "G": G} | bounds

    solver, changes = lib.DenseSolver() if dense else lib.SparseSolver(), _changes(steps, layout)
    s = solver.settings
    s.eps_abs = s.eps_rel = s.eps_duality_gap_abs = s.eps_duality_gap_rel = solvers.TOLERANCE / 10
    solver.setup(**layout(steps[0]))

    def stage(p: QP) -> Callable[[], Any]:
        data = changes(p)
        return lambda: (solver.update(**data), solver.solve())[1]

    def read(status: Any) -> solvers.Answer:
        r, y = solver.result, np.zeros(eq.size)
        y[eq], y[~eq] = r.y, r.z_u - r.z_l
        return status.name, r.x, y, r.z_bu - r.z_bl

    return stage, read


def daqp(steps: Steps) -> Stepper:
    import daqp as lib

    n = steps[0].c.size
    _require(n <= LARGEST_DENSE)
    k = n if any(np.isfinite(np.r_[p.lower, p.upper]).any() for p in steps) else 0

    def layout(p: QP) -> Parts:
        up, lo = np.r_[p.upper[:k], p.row_upper].clip(max=1e30), np.r_[p.lower[:k], p.row_lower].clip(min=-1e30)
        return {"H": p.Q.toarray(order="C"), "f": p.c, "A": p.A.toarray(order="C"), "bupper": up, "blower": lo}

    eq = np.all([np.r_[p.lower[:k], p.row_lower] == np.r_[p.upper[:k], p.row_upper] for p in steps], axis=0)
    model, changes = lib.Model(), _changes(steps, layout)
    _require(model.setup(**layout(steps[0]), sense=np.where(eq, 5, 0).astype(np.intc))[0] >= 0)
    model.settings = {"primal_tol": solvers.TOLERANCE, "iter_limit": 1_000_000}

    def stage(p: QP) -> Callable[[], Any]:
        data = changes(p)
        return lambda: (model.update(**data), model.solve())[1]

    return stage, lambda out: (str(out[2]), out[0], out[3]["lam"][k:], out[3]["lam"][:k] if k else np.zeros(n))


def bqpd(steps: Steps, mode: int) -> Stepper:
    """Mode 2 keeps the active set, 3 the edge weights too, 4 also the factors of A, and 6 those of the Hessian.

    As in `solvers.bqpd`, it is called again where it stops short. The checks that decide so are not timed.
    """
    from benchmarks.bqpd import BQPD

    _require((mode < 4 or _same(steps, "A")) and (mode < 6 or _same(steps, "Q")))
    solver, n, last = BQPD(steps[0]), steps[0].c.size, None

    def stage(p: QP) -> Callable[[], Any]:
        nonlocal last
        solver.Q.data[:], solver.a[:n], solver.a[n:] = p.Q.tocsr().data, p.c, p.A.tocsr().data
        solver.bl[:] = np.r_[p.lower, p.row_lower].clip(min=-1e20)
        solver.bu[:] = np.r_[p.upper, p.row_upper].clip(max=1e20)
        step, last = partial(solver.run, 1 if last is None else 2 if last is p else mode), p
        return step

    return stage, lambda _: solver.answer()


def qpoases(steps: Steps, preset: str) -> Stepper:
    """Called directly in casadi's binary, since `casadi.conic` passes the matrices anew even if they are the same."""
    import casadi

    m, n = steps[0].A.shape
    _require(n <= LARGEST_DENSE)
    library = ctypes.CDLL(str(Path(casadi.__file__).with_name("libcasadi_conic_qpoases.so")))
    solver, defaults, iterations = np.zeros(1 << 16, np.uint8), np.zeros(1 << 10, np.uint8), np.zeros(1, np.intc)
    fixed, held = _same(steps, "Q") and _same(steps, "A"), []  # it keeps pointers to the matrices

    def method(name: str, *args: Any, const: str = "") -> Callable[[], int]:
        args = tuple(ctypes.c_void_p(a.ctypes.data) if isinstance(a, np.ndarray) else a for a in args)
        return partial(getattr(library, f"_ZN{const}14casadi_qpOASES{name}"), *args)

    method("9SQProblemC1EiiNS_11HessianTypeE", solver, n, m, 6)()  # a Hessian of unknown type
    method("7OptionsC1Ev", defaults)()
    options = solver[solver.tobytes().index(defaults[4:40].tobytes()) - 4 :]  # their setter is inline: no symbol
    method(f"7Options{len(preset)}{preset}Ev", options)()
    method("9QProblemB13setPrintLevelENS_10PrintLevelE", solver, 0)()

    def stage(p: QP) -> Callable[[], Any]:
        bounds = [v.clip(-1e20, 1e20) for v in (p.lower, p.upper, p.row_lower, p.row_upper)]
        guesses, iterations[0] = "PKNS_6BoundsEPKNS_11ConstraintsE", 1_000_000
        if fixed and held:
            name, data = f"8QProblem8hotstartEPKdS2_S2_S2_S2_RiPd{guesses}", [p.c, *bounds]
        else:
            name = f"9SQProblem8hotstartEPKdS2_S2_S2_S2_S2_S2_RiPd{guesses}"
            name = name if held else f"8QProblem4initEPKdS2_S2_S2_S2_S2_S2_RiPdS2_S2_{guesses}S2_"
            data = [p.Q.toarray(order="C"), p.c, p.A.toarray(order="C"), *bounds]
        held.append(data)
        return method(name, solver, *data, iterations, *[None] * 6)

    def read(flag: int) -> solvers.Answer:
        x, weight = np.full(n, np.nan), np.zeros(n + m)
        method("9QProblemB17getPrimalSolutionEPd", solver, x, const="K")()
        method("8QProblem15getDualSolutionEPd", solver, weight, const="K")()
        return str(flag), x, -weight[n:], -weight[:n]

    return stage, read


# Of a solver's settings, the best counts.
STEPPERS: dict[str, list[Callable[[Steps], Stepper]]] = {
    "activeqp": [activeqp],
    "activeqp-cold": [partial(activeqp, hot=False)],
    "piqp": [partial(piqp, dense=dense) for dense in (False, True)],
    "daqp": [daqp],
    "bqpd": [partial(bqpd, mode=mode) for mode in (2, 4, 6)],
    "qpoases": [partial(qpoases, preset=preset) for preset in ("setToDefault", "setToMPC")],
}
