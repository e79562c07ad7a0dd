import pytest


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder that the examples of a property test can share."""
    return tmp_path_factory.mktemp("files with spaces")
