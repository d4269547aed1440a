"""Presolve in the wide sense: the forms in which to try a problem, the easiest first."""

from collections.abc import Iterator

from activeqp._options import Options
from activeqp._pipeline.plan import is_large, suits_dual
from activeqp._pipeline.traits import Traits
from qpcore.forms.convexity import penalized
from qpcore.forms.form import Form, SameVariables
from qpcore.forms.sparse_fit import SparseFit
from qpcore.matrix.definite import is_nearly_semidefinite, is_semidefinite
from qpcore.presolve.presolved import presolve
from qpcore.problem.model import Model
from qpcore.support.control import Control


def choose_forms(
    model: Model,
    traits: Traits,
    control: Control,
    options: Options,
    may_presolve: bool,
    in_sequence: bool,
    sparse_fit: SparseFit | None,
) -> Iterator[tuple[str, Form]]:
    """Each with its name for the log. The next is needed only if the answer to one fails the check."""
    if sparse_fit is not None:
        if options.method == "auto" and (normal := sparse_fit.normal_equations(model, control)):
            yield "normal equations", normal
        yield "residuals as variables", sparse_fit.with_residuals(model)
        return
    large = is_large(model.n, model.m) and not suits_dual(traits, options) and options.method != "dual"
    convex = model
    by_block = options.method == "block" or (large and options.method == "auto" and options.backend != "dense")
    # A penalty would give each step of a sequence a new pattern, and its test costs many factorizations.
    if by_block and not (
        in_sequence
        or control.stopped()
        or options.convex
        or is_semidefinite(model.Q, control)
        or is_nearly_semidefinite(model.Q, control)
    ):
        convex = penalized(model, control) or model
    reducible = large and may_presolve and model.m and not control.stopped()
    if model.Q.is_full and model.Q.nonzeros > model.A.nonzeros:  # a reduced copy of it would cost more than it saves
        reducible = False
    if (
        reducible
        and (options.convex or is_semidefinite(convex.Q, control))
        and (reduced := presolve(convex, control=control))
    ):
        yield "presolved", reduced
    if convex is not model:
        yield "convex by a penalty on the equalities", SameVariables(convex)
    yield "", SameVariables(model)
