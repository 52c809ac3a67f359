"""Tomography, undersampled Fourier data and super-resolution, each with no parameter."""

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import graphtv as gt

SIDE = 64


def phantom():
    y, x = np.mgrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    body = np.hypot(x / 0.7, y / 0.9) < 1
    return body * (0.5 + 0.5 * (np.hypot(x - 0.2, y) < 0.25) - 0.3 * (abs(x + 0.3) + abs(y) < 0.3))


def tomography(views=30):
    """Each pixel falls on the two nearest of a row of detectors, at each angle."""
    y, x = np.indices((SIDE, SIDE)).reshape(2, 1, -1) - (SIDE - 1) / 2
    angles = np.linspace(0, np.pi, views, endpoint=False)[:, None]
    place = (
        x * np.cos(angles)
        + y * np.sin(angles)
        + 0.75 * SIDE
        + 1.5 * SIDE * np.arange(views)[:, None]
    )
    rows, pixels = place.astype(int).ravel(), np.tile(np.arange(SIDE**2), views)
    shares = np.r_[1 - place.ravel() % 1, place.ravel() % 1]
    shape = int(1.5 * SIDE * views), SIDE**2
    matrix = sparse.csr_array((shares, (np.r_[rows, rows + 1], np.r_[pixels, pixels])), shape)
    return aslinearoperator(matrix / SIDE)


def fourier():
    """A third of the frequencies, the low ones more often."""
    radius = np.hypot.outer(*[fft.fftfreq(SIDE)] * 2)
    kept = np.random.default_rng(0).random(radius.shape) < 1 / (1 + (radius / 0.23) ** 2)

    def back(values):
        spectrum = np.zeros(kept.shape, complex)
        spectrum[kept] = values.ravel()
        return fft.ifft2(spectrum, norm="ortho")

    def forward(u):
        return fft.fft2(u.reshape(kept.shape), norm="ortho")[kept]

    return LinearOperator((kept.sum(), kept.size), forward, back, dtype=complex)


def enlargement():
    """The mean of each 2 × 2 pixels."""
    pairs = sparse.kron(sparse.eye_array(SIDE // 2), [[0.5, 0.5]])
    return aslinearoperator(sparse.kron(pairs, pairs))


def observed(operator, clean, sigma=0.01):
    exact, random = operator @ clean.ravel(), np.random.default_rng(0)
    parts = [1, 1j] if np.iscomplexobj(exact) else [1]
    return exact + random.normal(0, sigma, (len(exact), len(parts))) @ parts


if __name__ == "__main__":
    for make in tomography, fourier, enlargement:
        operator, clean = make(), phantom()
        restored = gt.restore(observed(operator, clean), operator, gt.Graph.grid(clean.shape))
        print(f"{make.__name__}: {-10 * np.log10(np.mean(abs(restored - clean) ** 2)):.1f} dB")
