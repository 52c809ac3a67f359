"""Blomgren and Chan, "Modular solvers for constrained image restoration problems"."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage
from skimage import data

import graphtv as gt

small = "--small" in sys.argv
side, random = 24 if small else 96, np.random.default_rng(0)
y, x = np.mgrid[:side, :side] / side
shapes = (
    0.2 + 0.7 * (np.hypot(y - 0.35, x - 0.35) < 0.22) + 0.4 * (abs(y - 0.75) < 0.12) * (x > 0.4)
)
colour = data.astronaut()[30:222, 130:322][:: 192 // side, :: 192 // side] / 255


def snr(u, clean):
    return 10 * np.log10(np.sum(clean**2) / np.sum((u - clean) ** 2))


def spoil(picture, level):
    sigma = np.sqrt(np.mean(picture**2) / 10 ** (level / 10))
    return picture + random.normal(0, sigma, picture.shape), sigma


cases = {
    "grey": (shapes, *spoil(shapes, 16.4), {}),
    "colour": (colour, *spoil(colour, 16.4), {"regularizer": "color-tv"}),
    "blurred": (shapes, *spoil(ndimage.gaussian_filter(shapes, 2), 25.2), {"psf": "gaussian:2"}),
}
figure, axes = plt.subplots(3, 5, figsize=(18, 10), layout="constrained")
found = {}
for row, (name, (clean, seen, sigma, model)) in zip(axes, cases.items(), strict=True):
    u, result = gt.match_noise(seen, sigma, full_output=True, **model)
    found[name], steps = result.strength, {"default": result.history}
    for off in (10,) if small else (1e-3, 0.1, 10, 1e3):
        start = result.strength / off
        steps[f"λ × {off:g}"] = gt.match_noise(
            seen, sigma, strength=start, full_output=True, **model
        )[1].history
    for axis, title, picture in zip(
        row, ("true", name, "recovered"), (clean, seen, u), strict=False
    ):
        axis.imshow(picture.clip(0, 1), cmap="gray", vmin=0, vmax=1)
        axis.set_title(title if picture is clean else f"{title}: {snr(picture, clean):.1f} dB")
        axis.set_axis_off()
    for label, history in steps.items():
        row[3].semilogy([1 / step.strength for step in history], ".-", label=label)
        row[4].semilogy([step.residual for step in history], ".-")
    row[3].set(title="λ", xlabel="step")
    row[4].set(title="residual", xlabel="step")
    counts = {
        label: next(
            k for k, s in enumerate(history) if abs(s.strength / result.strength - 1) < 0.01
        )
        for label, history in steps.items()
    }
    print(
        f"{name}: {snr(seen, clean):.1f} → {snr(u, clean):.1f} dB; steps to λ within 1 %: {counts}"
    )
axes[0, 3].legend()


class Counted:
    """A black box of one's own. Each iteration of ADMM solves one linear system."""

    def __init__(self, seen):
        self.seen, self.last, self.systems = seen, None, 0

    def __call__(self, u, lam):
        grid = gt.Graph.grid(u.shape)
        problem = gt.Problem(self.seen, grid, strength=1 / lam, regularizer="isotropic")
        self.last = gt.solve(problem, "admm", start=self.last, tol=3e-5, check_every=2)
        self.systems += self.last.iterations
        return self.last.solution


_, seen, sigma, _ = cases["grey"]
given = Counted(seen)
given(seen, 1 / found["grey"])
for off in (1,) if small else (1, 0.1, 10, 1e3):
    box = Counted(seen)
    gt.match_noise(seen, sigma, strength=found["grey"] / off, solver=box)
    print(f"from λ × {off:g}: {box.systems / given.systems:.1f} times the work of one solve at λ")
figure.savefig("blomgren_chan.png")
