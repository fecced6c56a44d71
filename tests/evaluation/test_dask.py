"""A real cluster on the loopback interface."""

import logging
import os
import threading
import time

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast._workers import transport
from deecl_fast._workers.cluster import Cluster
from deecl_fast._workers.pool import Pool

from ..support import (
    PATIENCE,
    assert_same,
    compiled_sphere,
    in_process,
    is_first,
    logged_sphere,
    points_of_first_batch,
    read_log,
    solve,
    sphere,
    wait_until,
)
from .objectives import Cargo, SimulationError, dies_once, fails_at, with_cargo

distributed = pytest.importorskip("distributed")


def local_cluster(**options):
    return distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        threads_per_worker=1,
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with local_cluster(n_workers=2) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture
def client_without_workers():
    with (
        local_cluster(n_workers=0) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_same_result_and_count(client, log):
    result = solve(lambda x: logged_sphere(x, log), workers=client)
    assert_same(result, solve())
    assert len(log) == result.nfev


def test_compiled_objective(client):
    assert_same(solve(compiled_sphere, workers=client, max_evals=20), solve(max_evals=20))


def test_equal_points_are_each_evaluated(client, log):
    solve(logged_sphere, args=(log,), bounds=[(2, 2)], workers=client, max_evals=20)
    assert len(log) == 20


def test_large_args_reach_each_worker_once_and_are_then_freed(client, log):
    assert_same(solve(with_cargo, args=(Cargo(log),), workers=client), solve())
    assert 1 <= len(log) == len(set(log.lines()))
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "deecl" in name]


def test_exception_arrives_as_itself(client, log):
    with pytest.raises(SimulationError, match="step 7") as caught:
        solve(fails_at, args=(points_of_first_batch()[5], log), workers=client)
    assert 0 < caught.value.deecl_result.nfev <= len(log)


def test_max_time_keeps_what_is_in_flight(client, log, monkeypatch):
    def slow(x):
        log.add("started")
        time.sleep(0.3)
        return sphere(x)

    def recall_once_both_run(pool):
        wait_until(lambda: len(log) >= 2)
        Pool.recall(pool)

    monkeypatch.setattr(Cluster, "recall", recall_once_both_run)
    client.wait_for_workers(2, timeout=PATIENCE)
    assert solve(slow, workers=client, max_time=0).nfev == len(log) == 2


def test_a_killed_worker_does_not_change_the_result(client, log, tmp_path):
    args = (points_of_first_batch()[5], tmp_path / "died", log)
    result = solve(dies_once, args=args, workers=client)
    assert_same(result, solve())
    assert len(log) > result.nfev, "the cluster's retry is not counted"
    client.wait_for_workers(2, timeout=PATIENCE)


def test_max_time_ends_the_wait_for_a_first_worker(client_without_workers):
    result = solve(workers=client_without_workers, max_time=0)
    assert (result.status, result.nfev) == (de.Status.MAX_TIME, 0)


def test_an_adaptive_cluster_grows():
    """Its workers are threads, which start at once, and it is set to aim for 0.5 s."""
    options = {"n_workers": 0, "processes": False, "protocol": "tcp://"}
    with (
        local_cluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=4, interval="50ms", target_duration="500ms")
        result = solve(
            lambda x: time.sleep(0.1) or distributed.get_worker().name,
            workers=client,
            method="de",
            max_evals=100,
        )
    assert len(set(result.population_fun)) == 4


def test_max_time_does_not_wait_for_tasks_behind_other_work(client, log):
    release = distributed.Event()
    others = client.map(lambda _: release.wait(PATIENCE), range(2), pure=False)
    wait_until(
        lambda: all(client.run(lambda dask_worker: dask_worker.state.executing_count).values())
    )
    result = solve(logged_sphere, args=(log,), workers=client, max_time=0.2)
    assert not any(future.done() for future in others)
    release.set()
    client.gather(others)
    assert (result.status, result.nfev, len(log)) == (de.Status.MAX_TIME, 0, 0)


def test_scattered_data_arrives_as_data(client):
    data = {"centre": client.scatter(np.ones(4))}
    result = solve(lambda x, data: sphere(x - data["centre"]), args=(data,), workers=client)
    assert_same(result, solve(lambda x: sphere(x - 1)))


def solve_through(address, log):
    solve(logged_sphere, args=(log, 0.05), workers=distributed.Client(address), max_evals=10**6)


def test_a_killed_client_leaves_nothing(client, log):
    def leftovers(dask_scheduler):
        return [
            n for n in (*dask_scheduler.worker_plugins, *dask_scheduler.plugins) if "deecl" in n
        ]

    with in_process(solve_through, client.scheduler.address, log):
        wait_until(lambda: len(log))
        assert client.run_on_scheduler(leftovers)
    wait_until(lambda: not client.run_on_scheduler(leftovers))
    wait_until(lambda: not any(client.run(lambda: len(transport._jobs)).values()))


def test_a_closed_client_is_refused(client_without_workers):
    client_without_workers.close()
    with pytest.raises(ValueError, match="workers must be an open, synchronous Dask Client"):
        solve(pytest.fail, workers=client_without_workers)


def test_an_asynchronous_run_while_workers_join_and_die(client_without_workers, log, tmp_path):
    client = client_without_workers

    def fun(x):
        if len(log) >= 20 and is_first(tmp_path / "marker"):
            os._exit(1)
        return logged_sphere(x, log, 0.01)

    threading.Timer(0.2, client.cluster.scale, [2]).start()
    result = solve(fun, workers=client, asynchronous=True, max_evals=100, log=tmp_path / "csv")
    assert (tmp_path / "marker").exists() and len(log) >= result.nfev == 100
    assert read_log(tmp_path / "csv").id.tolist() == [*range(100)]


def test_a_time_out_on_a_cluster(client, tmp_path):
    def fun(x):
        time.sleep(PATIENCE * is_first(tmp_path / "marker"))
        return sphere(x)

    result = solve(de.Simulation(fun, timeout=1), workers=client, asynchronous=True)
    assert (result.nfev, result.nfailed) == (59, 1)


def test_many_fits_of_a_python_model(client):
    t = np.linspace(0, 1, 8)
    settings = {"bounds": [(-9, 9)], "data": np.outer(np.arange(6), t) + 0.01, "seed": 1}
    fits = de.fit_many(lambda p: p[0] * t, workers=client, **settings)
    np.testing.assert_equal(vars(fits), vars(de.fit_many(lambda p: p[0] * t, **settings)))
    np.testing.assert_allclose(fits.x[:, 0], np.arange(6), atol=0.02)
