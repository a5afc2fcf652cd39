from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "samples"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def samples():
    """The folder of other programs' files, which are not ours to ship."""
    if not SAMPLES.is_dir():
        pytest.skip("the third-party sample files are not in ../shared/samples")
    return SAMPLES


@pytest.fixture(scope="session")
def crawford(samples):
    from nonorth2q import load

    return load(samples / "crawford_h2o_sto3g")
