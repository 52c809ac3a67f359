"""PPXA and ADMM for DCTV on a 2-D grid, in plain NumPy and SciPy.

They follow `graphtv/solvers/ppxa.py` and `admm.py` step for step, with the same penalties, and
never check the gap. PPXA is written as in the slides, with a copy of the flow for each colour of
the chessboard. A flow is (2, H, W): the edges down and to the right. Both yield (u, flow).
"""

import itertools

import numpy as np
from scipy import fft

from graphtv.kernels import threads
from graphtv.solvers import admm as tuned_admm
from graphtv.solvers import ppxa as tuned_ppxa
from graphtv.solvers import splitting


def gradient(u):
    rise = np.zeros((2, *u.shape), u.dtype)
    np.subtract(u[1:], u[:-1], out=rise[0, :-1])
    np.subtract(u[:, 1:], u[:, :-1], out=rise[1, :, :-1])
    return rise


def adjoint(flow):
    inflow = -flow[0] - flow[1]
    inflow[1:] += flow[0, :-1]
    inflow[:, 1:] += flow[1, :, :-1]
    return inflow


class Chessboard:
    def __init__(self, f, radius):
        rows, columns = np.indices(f.shape, sparse=True)
        self.f, self.radius, self.black = f, radius, (rows + columns) % 2 == 0
        waves = [2 - 2 * np.cos(np.pi * at / at.size) for at in (rows, columns)]
        self.spectrum = sum(waves).astype(f.dtype)
        self.penalty = float(radius * (2 * f.size - sum(f.shape)) / np.abs(gradient(f)).sum())

    def project(self, flow, colour):
        """Project on the balls of one colour; each edge lies in exactly one of them."""
        squares = flow * flow
        around = squares[0] + squares[1]
        around[1:] += squares[0, :-1]
        around[:, 1:] += squares[1, :, :-1]
        factor = np.minimum(self.radius / np.sqrt(around + 1e-30), 1)
        factor *= self.black == colour
        scales = np.stack([factor, factor])
        scales[0, :-1] += factor[1:]
        scales[1, :, :-1] += factor[:, 1:]
        return flow * scales

    def solve(self, right, penalty):
        modes = fft.dctn(right, workers=threads.available()) / (1 + penalty * self.spectrum)
        return fft.idctn(modes, workers=threads.available())

    def change(self, u, points, ends, penalty):
        rise, inflow = gradient(u), adjoint((ends[0] + ends[1]) / 2)
        shares = (points[0] + points[1] - ends[0] - ends[1]) / (2 * penalty)
        primal = np.linalg.norm(shares - rise) / np.linalg.norm(rise)
        dual = np.linalg.norm(u - self.f + inflow) / np.linalg.norm(inflow)
        return splitting.evened(float(primal), float(dual))


def ppxa(f, radius):
    board, reviews = Chessboard(f, radius), splitting.reviews()
    gamma, review = tuned_ppxa._GAMMA * board.penalty, next(reviews)
    u, mean = f, np.zeros((2, *f.shape), f.dtype)
    copies = [mean.copy() for _ in range(3)]
    for iteration in itertools.count():
        steps = [board.project(copies[colour], colour) for colour in (0, 1)]
        if iteration == review:
            change, review = board.change(u, copies, steps, gamma / 2), next(reviews)
            copies, gamma = [mean + change * (copy - mean) for copy in copies], gamma * change
            steps = [board.project(copies[colour], colour) for colour in (0, 1)]
        yield u, mean
        u = board.solve(f - adjoint(copies[2]), gamma)
        steps.append(copies[2] + gamma * gradient(u))
        average = (steps[0] + steps[1] + steps[2]) / 3
        reflected = 2 * average - mean
        for copy, step in zip(copies, steps, strict=True):
            copy += tuned_ppxa._RELAXATION * (reflected - step)
        mean = mean + tuned_ppxa._RELAXATION * (average - mean)


def admm(f, radius):
    board, reviews = Chessboard(f, radius), splitting.reviews()
    penalty, review = tuned_admm._PENALTY * board.penalty, next(reviews)
    u, points = f, [np.zeros((2, *f.shape), f.dtype) for _ in range(2)]
    for iteration in itertools.count():
        ends = [board.project(points[colour], colour) for colour in (0, 1)]
        if iteration == review:
            change, review = board.change(u, points, ends, penalty), next(reviews)
            points = [end + change * (point - end) for point, end in zip(points, ends, strict=True)]
            penalty *= change
        both = ends[0] + ends[1]
        yield u, both / 2
        pull = (points[0] + points[1]) / 2 - both
        u = board.solve(f + adjoint(pull), penalty)
        common = penalty * gradient(u) - pull
        for point, end in zip(points, ends, strict=True):
            point += tuned_admm._RELAXATION * (common - end)
