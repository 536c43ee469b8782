import pytest

from tests.run.small import sample
from tools.same_result import result_bits


@pytest.fixture(scope="session")
def straight(tmp_path_factory):
    """The file of an uninterrupted small run on one process."""
    path = tmp_path_factory.mktemp("straight") / "straight.h5"
    sample(out=path)
    return path


@pytest.fixture(scope="session")
def straight_bits(straight):
    return result_bits(straight)


@pytest.fixture
def unfinished(tmp_path):
    sample(out=tmp_path / "run.h5", max_stages=1)
    return tmp_path / "run.h5"
