"""It imports the package late, since the workers start only once this file has loaded."""

import gc

import pytest
from hypothesis import HealthCheck, find, settings, strategies

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--require-r", action="store_true", help="fail, not skip, if R, glmnet or rpy2 is missing"
    )
    parser.addoption(
        "--cells-written", type=int, default=400, help="of each form, in the parsers' property test"
    )


def pytest_collection_finish():
    find(strategies.none(), lambda _: True)  # Hypothesis's first run looks for unfrozen referrers
    gc.freeze()  # or each full collection walks every imported library and every test


@pytest.fixture(scope="session")
def working_r(request):
    from helpers import DATA

    from cdconf.parity import SetupError
    from cdconf.parity._session import run_script

    try:
        run_script(DATA / "from_the_paper.R", [], converged=False)
    except SetupError as error:
        stop = pytest.fail if request.config.getoption("--require-r") else pytest.skip
        stop(f"needs R: {error}")


@pytest.fixture
def hasty(monkeypatch):
    """Learning that stops early. The guarantee and the algebra must hold whatever was learned."""
    monkeypatch.setattr("cdconf._models.pilot.trees.bagging.N_TREES", 10)
    monkeypatch.setattr("cdconf._models.pilot.trees.boosting.MOST_STAGES", 1)
    monkeypatch.setattr("cdconf._models.pilot.trees.boosting.LONG_STAGES", 1)
    monkeypatch.setattr("cdconf._models.pilot.likelihood.STEPS", 3)
