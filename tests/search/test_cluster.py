"""A real scheduler and two worker processes, all on loopback."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

import paretofish as pf
from paretofish.cli.main import app
from paretofish.search.execution import workers as workers_module
from tests import programs
from tests.programs import wait_until

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::paretofish.ParetofishWarning")]

LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
SMALL = {"runs": 3, "generations": 40, "population": 16}
OWN_MODEL = """
import paretofish as pf

def growth(biomass, rate):
    return rate * biomass * (1 - biomass)

def step(state, control, p, out):
    out.harvest = control.share * state.biomass
    state.biomass += growth(state.biomass, p.rate) - out.harvest
    out.biomass = state.biomass

model = pf.Model(
    step, state={"biomass": 0.5}, controls={"share": (0, 0.5)}, series={"harvest": "t", "biomass": "t"},
    parameters={"rate": 0.4},
)
"""


class Cluster:
    """Its processes end when `stack` closes."""

    def __init__(self, folder, stack):
        self.folder, self.stack, card = folder, stack, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={card}")
        wait_until(lambda: card.exists() and card.read_text().endswith("}"))
        self.address = json.loads(card.read_text())["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def add_worker(self):
        return self._start("worker", self.address, "--nthreads=1", "--no-nanny", "--local-directory=.")

    def busy_workers(self):
        return [worker for worker, tasks in self.client.processing().items() if tasks]

    def _start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path_factory.mktemp("cluster"), stack)
        cluster.workers = [cluster.add_worker(), cluster.add_worker()]
        cluster.client.wait_for_workers(2, timeout=120)
        yield cluster


def front(scenario, folder, **options):
    pf.solve(scenario, output=folder, **SMALL | options)
    return (folder / "front.csv").read_bytes()


def test_the_command_gives_the_front_of_a_local_run(tmp_path, cluster):
    local = front(pf.load("food-web/mey-mey", years=3), tmp_path / "local")
    search = ["food-web/mey-mey", "--set=years=3", *(f"--{name}={value}" for name, value in SMALL.items())]
    done = CliRunner().invoke(app, ["solve", *search, "-o", str(tmp_path), "--scheduler", cluster.address])
    assert done.exit_code == 0, done.output
    assert (tmp_path / "front.csv").read_bytes() == local


def test_a_comparison_under_uncertainty(cluster):
    noise = {"replicates": 8, "fresh_replicates": 8}
    scenarios = [pf.load("food-web/rules-uncertain", years=years, uncertainty=noise) for years in (3, 4)]
    local, remote = (pf.compare(scenarios, client=c, refine=False, **SMALL) for c in (None, cluster.client))
    assert remote.rescored.equals(local.rescored)
    assert cluster.client.status == "running"


def test_robustness_is_that_of_a_local_run(cluster):
    scenario = pf.load(
        "food-web/rules-uncertain", years=8, uncertainty={"replicates": 5, "fresh_replicates": 5}
    )
    result, ranges = pf.solve(scenario, **SMALL), {"herring_mortality.factor": (0.5, 2)}
    here, there = (
        pf.robustness(result, ranges, ["herring_ssb >= 5e5"], samples=600, client=client)
        for client in (None, cluster.address)
    )
    assert here.table.equals(there.table)
    assert here.worlds.equals(there.worlds)


@pytest.mark.parametrize("typed_at_a_prompt", [False, True])
def test_an_own_model_needs_no_shared_disk(tmp_path, cluster, typed_at_a_prompt):
    model, table = tmp_path / "model.py", tmp_path / "rates.csv"
    model.write_text(OWN_MODEL)
    table.write_text("rate\n0.3\n0.4\n0.5\n")
    exec(OWN_MODEL, prompt := {"__name__": "__main__"})
    keys = {
        "years": 3,
        "maximise": ["harvest_total", "biomass_final"],
        "parameters": {"rate": {"file": table}},
    }
    scenario = pf.Scenario(prompt["model"] if typed_at_a_prompt else model, **keys)
    model.unlink()
    table.unlink()
    assert front(scenario, tmp_path / "remote", client=cluster.client) == front(scenario, tmp_path / "local")


def test_a_program_gives_the_front_of_a_local_run(tmp_path, cluster):
    scenario = programs.of_script(tmp_path)
    here, there = (pf.solve(scenario, simulations=20, client=client) for client in (None, cluster.client))
    assert here.front.equals(there.front)
    tried = [
        pf.robustness(there, {"growth": (0.1, 0.8)}, samples=2, client=c) for c in (None, cluster.client)
    ]
    assert tried[0].table.equals(tried[1].table)


def test_ctrl_c_ends_a_program_on_the_workers(tmp_path, cluster):
    def interrupt():
        wait_until(lambda: len(programs.family_in(tmp_path)) == 6)
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        pf.solve(programs.of_script(tmp_path, programs.FAMILY), client=cluster.client)
    wait_until(lambda: not any(map(programs.is_alive, programs.family_in(tmp_path))), 30)


def test_a_worker_of_another_version_is_refused(cluster):
    def install(version):
        import paretofish.version

        paretofish.version.__version__ = version

    worker = min(cluster.client.nthreads())
    cluster.client.run(install, "0.0.1", workers=[worker])
    try:
        with pytest.raises(pf.InputError, match=f"paretofish is .* here but 0.0.1 on the worker {worker}"):
            pf.solve("food-web/mey-mey", client=cluster.address)
    finally:
        cluster.client.run(install, pf.__version__)


def test_a_worker_that_joins_later_checks_its_own_version():
    with pytest.raises(pf.InputError, match=r"numba is 0\.1 here"):
        workers_module._run_task(workers_module._versions() | {"numba": "0.1"}, b"")


def test_a_scheduler_without_paretofish_is_refused(cluster):
    def uninstall():
        sys.modules["paretofish"] = None

    def install():
        del sys.modules["paretofish"]

    cluster.client.run_on_scheduler(uninstall)
    try:
        with pytest.raises(pf.InputError, match=r"paretofish is .* here but none on the scheduler"):
            pf.solve("food-web/mey-mey", client=cluster.address, **SMALL)
    finally:
        cluster.client.run_on_scheduler(install)


def test_a_worker_killed_in_the_middle_of_a_run_changes_nothing(tmp_path, cluster):
    scenario, search = (
        pf.load("food-web/mey-mey", years=10),
        {"runs": 4, "generations": 2000, "refine": False},
    )
    with ThreadPoolExecutor(1) as pool:
        remote = pool.submit(front, scenario, tmp_path / "remote", client=cluster.address, **search)
        wait_until(lambda: len(cluster.busy_workers()) == 2)
        cluster.workers.pop().kill()
        assert not remote.done()
        assert remote.result(timeout=120) == front(scenario, tmp_path / "local", **search)
    cluster.workers.append(cluster.add_worker())
    cluster.client.wait_for_workers(2, timeout=120)


def test_a_task_on_which_workers_keep_dying_ends_the_search(tmp_path):
    with ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path, stack)
        cluster.client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
        worker = cluster.add_worker()
        remote = pool.submit(pf.solve, "food-web/mey-mey", generations=10**6, client=cluster.address)
        wait_until(cluster.busy_workers)
        worker.kill()
        with pytest.raises(pf.ParetofishError, match=r"workers died.*--resume"):
            remote.result(timeout=60)


def test_ctrl_c_stops_the_command_and_frees_the_workers(tmp_path, cluster):
    search = ["food-web/mey-mey", "--generations=1000000", "-o", tmp_path, "--scheduler", cluster.address]
    with subprocess.Popen([sys.executable, "-m", "paretofish", "solve", *search]) as process:
        try:
            wait_until(cluster.busy_workers)
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=120) == 130
        finally:
            process.kill()
    wait_until(lambda: not cluster.busy_workers())


def test_a_scheduler_without_workers_is_waited_for_until_it_is_lost(tmp_path):
    with ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path, stack)
        with pytest.warns(pf.ParetofishWarning, match="no workers yet"):
            remote = pool.submit(front, "food-web/mey-mey", tmp_path / "out", client=cluster.address)
            wait_until(
                lambda: cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))
            )
        cluster.client.close()
        cluster.scheduler.kill()
        with pytest.raises(pf.ParetofishError, match=r"scheduler was lost.*--resume"):
            remote.result(timeout=60)


def test_workers_that_all_leave_bring_a_warning_and_then_an_error(tmp_path, monkeypatch):
    monkeypatch.setattr(workers_module, "_DESERTED_SECONDS", 3)
    with ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path, stack)
        worker = cluster.add_worker()
        cluster.client.wait_for_workers(1, timeout=120)
        with pytest.warns(pf.ParetofishWarning, match="All workers have left"):
            remote = pool.submit(pf.solve, "food-web/mey-mey", generations=10**6, client=cluster.address)
            wait_until(cluster.busy_workers)
            worker.kill()
            with pytest.raises(pf.ParetofishError, match=r"no worker has been at work.*--resume"):
                remote.result(timeout=60)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_scheduler_that_falls_silent_counts_as_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(workers_module, "_SILENT_SECONDS", 6)
    with ThreadPoolExecutor(1) as pool, contextlib.ExitStack() as stack:
        cluster = Cluster(tmp_path, stack)
        stack.callback(cluster.scheduler.send_signal, signal.SIGCONT)
        remote = pool.submit(pf.solve, "food-web/mey-mey", client=cluster.address)
        wait_until(lambda: cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))
        cluster.scheduler.send_signal(signal.SIGSTOP)
        with pytest.raises(pf.ParetofishError, match=r"scheduler was lost.*--resume"):
            remote.result(timeout=60)


def test_an_error_on_a_worker_comes_through_whole(cluster):
    def refuse():
        raise pf.InfeasibleError("no policy. Relax a constraint.", nearest=[1])

    class Unknown:
        def __reduce__(self):
            return __import__, ("a_module_of_my_own",)

    with workers_module.open_workers(None, cluster.client) as workers:
        with pytest.raises(pf.InfeasibleError, match=r"^no policy. Relax a constraint.$") as caught:
            workers.results([workers.submit(refuse)])
        assert caught.value.nearest == [1]
        with pytest.raises(pf.InputError, match=r"cannot load the model.*a_module_of_my_own"):
            workers.results([workers.submit(print, Unknown())])
        with pytest.raises(pf.InputError, match="cannot be sent to the cluster"):
            workers.submit(print, threading.Lock())


def test_a_closed_client_is_refused(cluster):
    with distributed.Client(cluster.address, set_as_default=False) as client:
        pass
    with pytest.raises(pf.InputError, match="the Dask client is closed"):
        pf.solve("food-web/mey-mey", client=client)


def test_bad_input_is_refused_before_dask_is_called(tmp_path, monkeypatch):
    scenario, address = pf.load("food-web/mey-mey", years=3), "tcp://127.0.0.1:1"
    front(scenario, tmp_path)
    monkeypatch.setattr(distributed, "Client", lambda *arguments, **options: pytest.fail("Dask was called"))
    for options, message in [({"seed": 2}, "--force"), ({"workers": 0}, "workers"), ({"runs": 0}, "runs")]:
        with pytest.raises(pf.InputError, match=message):
            front(scenario, tmp_path, client=address, **options)


def test_an_unreachable_scheduler_is_an_input_error(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as reserved:
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
    done = CliRunner().invoke(app, ["solve", "food-web/mey-mey", "-o", str(tmp_path), "--scheduler", address])
    assert done.exit_code == 2
    assert done.output.startswith(f"Error: no Dask scheduler answers at '{address}'")
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("client", ["", " ", 8786])
def test_no_cluster_is_started_unasked(monkeypatch, client):
    monkeypatch.setattr(distributed, "Client", lambda *arguments, **options: pytest.fail("Dask was called"))
    with pytest.raises(pf.InputError, match="address"):
        pf.solve("food-web/mey-mey", client=client)


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pf.InputError, match="pip install"):
        workers_module._connect("")
