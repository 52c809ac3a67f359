"""Fit the constants of `graphtv/tuning/groups.py`, by Gauss-Newton on the tuning images.

    python -m benchmarks.nonlocal_.fit_groups [grey|colour|volume|shot|smeared|camera] [rounds]

The last three take crops of made-up microscopes, or of the real tuning shots and made-up cameras,
each with the noise that is fitted to it.
"""

import sys

import numpy as np

import graphtv as gt
from benchmarks.nonlocal_ import fitting
from graphtv.tasks.nonlocal_ import refit
from graphtv.tuning import groups, levels

STEPS = {"noisy": 0.08, "toll": 0.15, "taper": 0.5}
SMEARED_STEPS = {"white": 0.03, "wider": 0.1}
FILTER_STEPS = dict.fromkeys(groups.Filter._fields, 0.1) | {"doubt": 0.05, "floor": 0.02}


def refitter(noisy, noise):
    """Solve once, and return the refit as a function of its rule."""
    pilot = gt.denoise_nonlocal(noisy, noise=noise, refine=False, channel_axis=-1)
    found = levels.of(noise, noisy.reshape(-1, noisy.shape[-1]))
    local = found.local(noisy)

    def run(rule):
        if rule is None:
            return pilot
        setting = groups.setting(noisy.shape[:-1], found, noisy.shape[-1] == 3, rule=rule)
        return refit.of_tile(setting, pilot, noisy, local)

    return run


def errors(kind):
    """Return each crop's errors as a function of the rule."""
    if kind in ("shot", "smeared", "camera"):
        cases = [(refitter(noisy, noise), clean) for noisy, clean, noise in fitting.smeared(kind)]
        return lambda rule: np.array([fitting.row(run(rule), clean) for run, clean in cases])
    mosaic = fitting.mosaic(kind)
    run = refitter(mosaic.noisy, gt.Noise(1))
    return lambda rule: mosaic.errors(run(rule))


def main(kind="grey", rounds=3):
    rule, run = getattr(groups, kind.upper()), errors(kind)
    print(f"{fitting.score(run(None)):.3f} dB without the refit")
    shared = STEPS | (SMEARED_STEPS if kind in ("smeared", "camera") else {})
    steps = {(name,): step for name, step in shared.items()}
    for plane in ("luminance", "chroma") if rule.chroma else ("luminance",):
        steps |= {(plane, name): step for name, step in FILTER_STEPS.items()}
    fitting.fit(run, rule, steps, int(rounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
