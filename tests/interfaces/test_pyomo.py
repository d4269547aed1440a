import numpy as np
import pytest

pyo = pytest.importorskip("pyomo.environ")

from pyomo.contrib.solver.common.factory import SolverFactory  # noqa: E402

import activeqp.interfaces.pyomo  # noqa: E402, F401


def build(sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x, model.y, model.z = pyo.Var(bounds=(0, 1)), pyo.Var(), pyo.Var(bounds=(0, None))
    model.fixed = pyo.Var()
    model.fixed.fix(2)
    cost = model.x**2 + model.x * model.y + model.fixed * model.y**2 - 9 * model.x + 3 * model.z + 1
    model.cost = pyo.Objective(expr=cost if sense == pyo.minimize else -cost, sense=sense)
    model.floor = pyo.Constraint(expr=(3, model.x + model.y + model.fixed / 2, 10))
    model.link = pyo.Constraint(expr=model.y - model.z <= 4)
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def answers(model):
    variables = model.x, model.y, model.z
    duals = [model.dual[row] for row in (model.floor, model.link)]
    return [pyo.value(model.cost), *(v.value for v in variables), *duals, *(model.rc[v] for v in variables)]


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_values_duals_and_reduced_costs_match_highs(factory, sense):
    pytest.importorskip("highspy")
    ours, theirs = build(sense), build(sense)
    factory("activeqp").solve(ours)
    pyo.SolverFactory("highs").solve(theirs)
    assert answers(ours) == pytest.approx(answers(theirs), abs=1e-5) and ours.dual[ours.floor] != 0


def test_a_nonconvex_objective_and_options(capsys):
    model = pyo.ConcreteModel()
    model.x = pyo.Var([0, 1], bounds=(-1, 2))
    model.cost = pyo.Objective(expr=model.x[0] * model.x[1])
    results = pyo.SolverFactory("activeqp").solve(model, options={"starts": 5}, tee=True)
    assert pyo.check_optimal_termination(results) and pyo.value(model.cost) == -2
    assert "local_optimal" in capsys.readouterr().out


def test_infeasible_and_unbounded_models():
    model = build()
    model.never = pyo.Constraint(expr=model.x >= 2)
    results = pyo.SolverFactory("activeqp").solve(model, load_solutions=False)
    assert results.solver.termination_condition == "infeasible" and model.x.value is None
    model = build()
    model.cost.expr = -model.z
    assert pyo.SolverFactory("activeqp").solve(model, load_solutions=False).solver.termination_condition == "unbounded"


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda m: setattr(m.z, "domain", pyo.RangeSet(0, 9, 3)), "domain of the variable z"),
        (lambda m: m.cost.set_value(pyo.exp(m.x)), "objective cost"),
        (lambda m: m.link.set_value(m.x * m.y <= 1), "constraint link"),
        (lambda m: m.add_component("other", pyo.Objective(expr=m.x)), "cost, other"),
        (
            lambda m: (
                m.add_component("w", pyo.Var([1, 2], bounds=(0, 1)))
                or m.add_component("pick", pyo.SOSConstraint(var=m.w, sos=1))
            ),
            "SOSConstraint pick",
        ),
    ],
)
def test_what_is_not_a_qp_is_refused_by_name(spoil, message):
    model = build()
    spoil(model)
    with pytest.raises(ValueError, match=message):
        pyo.SolverFactory("activeqp").solve(model)


def random_model(seed):
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    bounds = [[(None, None), (0, None), (-1, 1), (None, 0.5)][k] for k in random.integers(4, size=8)]
    model.x = pyo.Var(range(8), bounds=lambda _, j: bounds[j])
    model.x[7].fix(0.25)

    def linear():
        return sum(float(a) * model.x[j] for j, a in enumerate(random.normal(size=8)))

    cost = sum(model.x[j] ** 2 for j in range(8)) + linear() ** 2 + 4 * linear() + 2
    model.cost = pyo.Objective(expr=(-1) ** seed * cost, sense=pyo.maximize if seed % 2 else pyo.minimize)
    model.rows = pyo.ConstraintList()
    for row in (linear() <= 1, linear() + 2 >= 1, linear() == 0.1, (-1, linear(), 1)):
        model.rows.add(row)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


@pytest.mark.parametrize("seed", range(15))
def test_random_models_agree_with_highs(seed):
    pytest.importorskip("highspy")
    found = []
    for name in ("activeqp", "highs"):
        model = random_model(seed)
        pyo.SolverFactory(name).solve(model)
        found.append(
            [pyo.value(model.cost), *model.x.extract_values().values(), *map(model.dual.get, model.rows.values())]
        )
    assert found[0] == pytest.approx(found[1], abs=1e-4)


@pytest.mark.parametrize(("total", "ending"), [(3300.3, "optimal"), (3300.3001, "infeasible")])
@pytest.mark.parametrize("with_variable", [False, True])
def test_rounding_in_fixed_variables_is_no_contradiction(total, ending, with_variable):
    model = pyo.ConcreteModel()
    model.a, model.b, model.x = pyo.Var(), pyo.Var(), pyo.Var(bounds=(-5, 0))
    model.a.fix(1100.1)
    model.b.fix(2200.2)
    model.total = pyo.Constraint(expr=1e6 * (model.a + model.b - total) + int(with_variable) * model.x == 0)
    model.cost = pyo.Objective(expr=(model.x - 1) ** 2)
    assert pyo.SolverFactory("activeqp").solve(model, load_solutions=False).solver.termination_condition == ending


def test_an_unconstructed_model_is_refused():
    model = pyo.AbstractModel()
    model.x = pyo.Var(bounds=(0, 5))
    with pytest.raises(ValueError, match="not constructed"):
        pyo.SolverFactory("activeqp").solve(model)


def test_a_limit_with_a_dual_suffix_and_a_report_of_times(capsys):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(20), bounds=(0, 1), initialize=0)
    model.cost = pyo.Objective(expr=sum((model.x[i] - 1 - i) ** 2 for i in range(20)))
    model.dual, model.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    options = {"method": "primal", "iteration_limit": 2}
    results = pyo.SolverFactory("activeqp").solve(model, load_solutions=False, options=options, report_timing=True)
    assert results.solver.termination_condition == "maxIterations" and "translate" in capsys.readouterr().out
