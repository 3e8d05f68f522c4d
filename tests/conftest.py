"""Fixtures. Each builds on those above it, so a test asks for as much of a scene as it needs."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before numpy loads: claim_namespaces needs a single thread

import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ROOT, Stage, kitchen, network

ISOLATED = pytest.StashKey[bool]()
STAGE = pytest.StashKey[Stage]()
FAILED = pytest.StashKey[bool]()
LOG_LINES = 30


def pytest_configure(config):
    is_worker = hasattr(config, "workerinput")
    if not is_worker and "SENDSPIN_GW" not in os.environ:
        if subprocess.run(["make", "-s", "build"], cwd=ROOT, check=False).returncode:
            raise pytest.UsageError("sendspin-gw does not build")
        os.environ["SENDSPIN_GW"] = str(ROOT / "bin/sendspin-gw")
    config.stash[ISOLATED] = network.claim_namespaces()


def pytest_report_header(config):
    where = "a namespace for each test" if config.stash[ISOLATED] else "the machine's own (no right to namespaces)"
    return [f"gateway: {os.environ['SENDSPIN_GW']}", f"network: {where}"]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Shows the end of every log with a failure."""
    report = yield
    if report.failed and STAGE in item.stash:
        item.stash[FAILED] = True
        for log in sorted(item.stash[STAGE].dir.glob("*.log")):
            lines = log.read_text(errors="replace").splitlines()[-LOG_LINES:]
            report.sections.append((str(log), "\n".join(lines)))
    return report


@pytest.fixture(scope="session")
def outside():
    """subprocess.run, on the machine's own network: for go build and pip install."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(int).result()  # a thread stays in the network in which it started
        yield lambda *arguments, **options: thread.submit(subprocess.run, *arguments, **options).result()


@pytest.fixture(autouse=True)
def isolated(request, outside):
    """Gives the test a network of its own, with only loopback, and says whether it could."""
    if request.config.stash[ISOLATED]:
        network.isolate()
    return request.config.stash[ISOLATED]


@pytest.fixture
def stage(request, isolated):
    """An empty folder, which is kept if the test fails."""
    stage = request.node.stash[STAGE] = Stage(isolated)
    yield stage
    stage.close(keep_folder=FAILED in request.node.stash)


@pytest.fixture
def server(stage):
    """The latest aiosendspin, in strict mode, on a clock that runs slow."""
    return stage.server(ppm=-30)


@pytest.fixture
def card(stage):
    """The card "dac", on a clock that runs fast."""
    return stage.card("dac", ppm=40)


@pytest.fixture
def gateway(stage, server, card):
    """A gateway whose zone "kitchen" is on that card, and ready at that server at volume 100."""
    gateway = stage.gateway(**kitchen(server.url))
    server.ready()
    return gateway


@pytest.fixture
def playing(gateway, server, card):
    """That gateway, once it plays in sync."""
    server.play()
    card.await_sync(server)
    return gateway
