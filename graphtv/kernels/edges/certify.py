"""The duality gap of a denoising problem on any graph. `model/problem.py` states the formula."""

from typing import Any

import numpy as np

from graphtv.kernels.balls import BOTH, EDGE, PRESSURE_FLOOR, TINY
from graphtv.kernels.edges.lists import Array, Lists, edge_squares
from graphtv.kernels.jit import kernel


@kernel
def leeway(start: int, stop: int, graph: Lists, cover: int, flow: Array, factors: Array) -> None:
    """Find by how much the flow around each node must shrink to fit in its ball."""
    for node in range(start, stop):
        squares = TINY
        for place in range(graph.around[node], graph.around[node + 1]):
            squares += edge_squares(flow, graph.touching[place], flow.shape[1])
        factors[node] = min(graph.radii[node] / np.sqrt(squares), 1.0)


@kernel
def certify(
    start: int, stop: int, graph: Lists, cover: int, data: Any, state: Any, factors: Array
) -> tuple[float, float, float]:
    """Return these nodes' part of the objective and of the gap's two brackets."""
    observed, confidence, box = data
    u, flow, pressure = state
    variation = fidelity = slack = imbalance = 0.0
    for node in range(start, stop):
        ball = 0.0
        for edge in range(graph.leaving[node], graph.leaving[node + 1]):
            other, weight = graph.second[edge], np.float64(graph.weights[edge])
            squares = pairing = 0.0
            for channel in range(u.shape[1]):
                rise = weight * (u[other, channel] - u[node, channel])
                squares += rise * rise
                pairing += rise * flow[edge, channel]
            if cover == BOTH:
                pairing *= min(factors[node], factors[other])
            elif cover == EDGE:
                variation += graph.radii[edge] * np.sqrt(squares)
            else:
                ball += squares
            slack -= pairing
        for channel in range(u.shape[1]):
            inflow = 0.0
            for place in range(graph.around[node], graph.around[node + 1]):
                edge, weight = graph.touching[place], np.float64(graph.signed[place])
                if cover == BOTH:
                    other = graph.first[edge] ^ graph.second[edge] ^ node
                    mine = pressure[node] + PRESSURE_FLOOR
                    share = mine / (mine + pressure[other] + PRESSURE_FLOOR)
                    ball += (share * weight * (u[other, channel] - u[node, channel])) ** 2
                    weight *= min(factors[node], factors[other])
                inflow += weight * flow[edge, channel]
            seen = np.float64(observed[node, channel])
            trust = np.float64(confidence[node, channel]) if confidence.size else 1.0
            best = -inflow / (trust + TINY)
            best = min(max(best, box[0, channel] - seen), box[1, channel] - seen)
            error = u[node, channel] - seen
            fidelity += 0.5 * trust * error * error
            imbalance += (error - best) * (0.5 * trust * (error + best) + inflow)
        if cover != EDGE:
            variation += graph.radii[node] * np.sqrt(ball)
    return variation + fidelity, variation + slack, imbalance
