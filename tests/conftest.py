import asyncio
import gc
import importlib.util
import os
import shutil
import sys

import pytest

from tests.support import image
from tests.support.postgres import Cluster
from tests.support.virtual import VirtualLoop

# Workers and the processes that tests start inherit this. BLAS's idle threads spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# httpcore tries to import it several times a request, and each failure searches the whole path.
if not importlib.util.find_spec("sniffio"):
    sys.modules["sniffio"] = None
gc.set_threshold(50_000)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Keeps a module's browser tests on one worker, so that its fixtures start once."""
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            if "browser" in item.fixturenames:
                item.add_marker(pytest.mark.xdist_group(item.path.stem))


def pytest_collection_finish():
    gc.collect()
    gc.freeze()  # or each full collection walks every imported library


def pytest_asyncio_loop_factories(config, item):
    """A test that starts the service in its own process runs on virtual time."""
    if "open_yard" in item.fixturenames or item.get_closest_marker("virtual"):
        return {"virtual": VirtualLoop}
    return {"real": asyncio.new_event_loop}


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and os.environ.get("AMPYARD_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"a skip is a failure here: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def cluster():
    if not Cluster.programs():
        pytest.skip("PostgreSQL's server programs (initdb, pg_ctl) are not installed")
    with Cluster() as cluster:
        yield cluster


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    """The image's venv. Tests that use it share the xdist group `image`, so it is built once."""
    folder = tmp_path_factory.mktemp("image")
    yield image.build(folder)
    shutil.rmtree(folder)


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/ampyard.db"
    return request.getfixturevalue("cluster").new_database()


@pytest.fixture
async def open_yard(tmp_path, caplog):
    """Starts the real service on loopback. A test fails if anything logged an error."""
    from contextlib import AsyncExitStack

    from tests.support.yard import Yard

    async with AsyncExitStack() as stack:

        async def open_yard(*sites, **options):
            return await stack.enter_async_context(Yard(tmp_path, *sites, **options))

        yield open_yard
    errors = [r for r in caplog.get_records("call") if r.levelname == "ERROR"]
    assert not [
        caplog.handler.format(r) for r in errors if r.name.startswith(("ampyard.", "uvicorn"))
    ]
