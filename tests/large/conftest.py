import dask
import pytest


@pytest.fixture(autouse=True)
def scratch(tmp_path):
    """Make the blocks as small as they get, and keep their files where a test can see them."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    with dask.config.set({"array.chunk-size": "1KiB", "temporary-directory": str(folder)}):
        yield folder
