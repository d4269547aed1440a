import _thread
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import activeqp
from activeqp import Problem, solve_many

PROBLEMS = [Problem([[1.0]], [-float(k)]) for k in range(20)]


def assert_in_order(results):
    assert [result.x[0] for result in results] == list(range(20))


@pytest.mark.parametrize("workers", [None, 1, 3])
def test_results_come_in_order(workers):
    assert_in_order(solve_many(iter(PROBLEMS), workers))
    assert solve_many([], workers) == []


def test_one_bad_problem_does_not_lose_the_others():
    first, bad, last = solve_many([PROBLEMS[1], "not a problem", PROBLEMS[2]], method="primal")
    assert (first.x[0], last.x[0], last.method) == (1, 2, "primal") and isinstance(bad, TypeError)


def test_bad_options_fail_at_once():
    with pytest.raises(ValueError, match="method"):
        solve_many(PROBLEMS, method="newton")
    with pytest.raises(ValueError, match="workers"):
        solve_many(PROBLEMS, 0)


def test_the_progress_bar(capsys):
    solve_many(PROBLEMS, progress=True)
    assert capsys.readouterr().err.endswith("20/20\n")


def test_on_processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_in_order(solve_many(PROBLEMS, executor=pool))


def test_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **settings) as cluster, distributed.Client(cluster) as client:
        assert_in_order(solve_many(PROBLEMS, executor=client.get_executor()))


@pytest.mark.parametrize("own_threads", [True, False])
def test_an_interrupt_that_wakes_no_thread_stops_the_solves(own_threads):
    M, statuses = np.random.default_rng(0).normal(size=(40, 40)), []

    def interrupt_once(progress):
        statuses.append(progress)
        if len(statuses) == 1:
            _thread.interrupt_main()

    problem = activeqp.Problem(M + M.T, None, lower=-1, upper=1)
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(1) as pool:
        activeqp.solve_many(
            [problem] * 9, executor=None if own_threads else pool, starts=10**9, callback=interrupt_once
        )


@pytest.mark.parametrize("workers", [1, 3])
def test_tiny_members_of_every_kind_get_what_each_gets_alone(workers):
    random = np.random.default_rng(0)
    problems = []
    for k in range(300):
        root, A = random.normal(size=(random.choice([2, 5]), 4)), random.normal(size=(3, 4))
        Q, bound = root.T @ root - (k % 7 == 0) * np.eye(4), random.choice([1, 1e9, np.inf])
        problems.append(activeqp.Problem(Q, random.normal(size=4), A, random.normal(size=3), None, -1, bound))
    found, alone = activeqp.solve_many(problems, workers), list(map(activeqp.solve, problems))
    assert {result.status for result in alone} >= {"optimal", "local_optimal", "unbounded", "infeasible"}
    assert [(r.status, r.x.tobytes(), r.iterations) for r in found] == [
        (r.status, r.x.tobytes(), r.iterations) for r in alone
    ]


@pytest.mark.parametrize("count", [16, 17, 31, 32, 33, 100])
def test_no_member_is_lost_between_the_rounds_of_two_threads(count):
    results = solve_many([Problem([[1]], [k]) for k in range(count)], workers=2)
    assert [result.x[0] for result in results] == [-k for k in range(count)]
