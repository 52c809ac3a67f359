"""Fit the constants of `graphtv/tuning/patches.py`, by Gauss-Newton on the tuning images.

    python -m benchmarks.nonlocal_.fit [grey | colour | volume | guided] [rounds]

Crops are set side by side, each in units of its own noise, so one solve covers three noise levels.
"""

import sys
from functools import partial

import graphtv as gt
from benchmarks.nonlocal_ import fitting
from graphtv.model.regularizers import as_regularizer
from graphtv.tasks.nonlocal_ import model
from graphtv.tuning import channels
from graphtv.tuning import patches as rules

STEPS = {  # Of the finite differences.
    "noisy": 0.06,
    "centre": 0.02,
    "toll": 0.002,
    "softness": 0.6,
    "sharpness": 0.6,
    "evenness": 0.04,
    "structure": 0.08,
    "rarity": 0.03,
    "strength": 0.2,
}
SHARED_STEPS = {"pilot": 0.1}
COLOUR_STEPS = {"chroma": 0.3}


def errors(mosaic, rule):
    count, regularizer = mosaic.noisy.shape[-1], as_regularizer("weighted")
    strength = rules.strength_per_sigma(rule, regularizer, count, 1)
    mixing = channels.mixing(count, count == 3, None, rule.chroma)
    shared = model.Model(rule, 1, strength, regularizer, mixing, partial(gt.solve, tol=3e-3))
    return mosaic.errors(model.restored(shared, mosaic.noisy, None, mosaic.guide).solution)


def main(kind="grey", rounds=3):
    rule = getattr(rules, kind.upper())
    shared = SHARED_STEPS | (COLOUR_STEPS if kind == "colour" else {})
    steps = {(name,): step for name, step in shared.items()}
    steps |= {("passes", i, name): s for i in range(len(rule.passes)) for name, s in STEPS.items()}
    fitting.fit(partial(errors, fitting.mosaic(kind)), rule, steps, int(rounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
