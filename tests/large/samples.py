import numpy as np


def noisy(shape, channels=None, dtype=np.float32):
    """A ball on a ramp, which crosses every cut between blocks, with noise of 0.1."""
    axes = np.meshgrid(*(np.linspace(-1, 1, size) for size in shape), indexing="ij")
    clean = (sum(axis**2 for axis in axes) < 0.5) + 0.3 * axes[0]
    if channels:
        clean = clean[..., None] * np.linspace(1, 0.3, channels)
    return (clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)).astype(dtype)


def holed(values, channel=...):
    """Lose a tenth of the cells, and a patch at the middle."""
    values = values.copy()
    gaps = np.random.default_rng(1).random(values.shape[:2]) < 0.1
    gaps[20:29, 20:29] = True
    values[gaps, channel] = np.nan
    return values
