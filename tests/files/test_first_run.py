"""A small file is restored by the command without compiling, to the same answer."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.files.command import denoised, noisy

RANDOM = np.random.default_rng(0)
X, Y = RANDOM.random((2, 30))
TABLES = {
    "places.csv": {"x": X, "y": Y, "value": RANDOM.normal(X > 0.5, 0.2)},
    "steps.csv": {"value": RANDOM.normal(np.arange(30) > 12, 0.1)},
    "line.csv": {"value": RANDOM.normal(abs(np.arange(60) - 25), 0.3)},
}


@pytest.mark.parametrize("name", ["picture.npy", *TABLES])
def test_an_empty_cache_stays_empty(name, tmp_path):
    source, own, compiled = (tmp_path / f"{start}{name}" for start in ("", "own-", "compiled-"))
    if name in TABLES:
        pd.DataFrame(TABLES[name]).to_csv(source, index=False)
    else:
        np.save(source, noisy())
    command = [sys.executable, "-m", "graphtv", "denoise", source, "-o", own, "-q"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    ran = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (ran.returncode, ran.stderr, list(tmp_path.rglob("*.nbc"))) == (0, "", [])
    denoised(source, compiled)
    read = (lambda path: pd.read_csv(path).value) if name in TABLES else np.load
    assert np.std(read(own) - read(compiled)) < 0.05 * np.std(read(source) - read(compiled))
