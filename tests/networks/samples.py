"""A small network with a noisy signal on it."""

import networkx as nx
import numpy as np
import pandas as pd


def towns(size=150, sigma=0.3, seed=0):
    """A weighted network with text labels, a clean signal of three levels, and a noisy one."""
    random = np.random.default_rng(seed)
    points = random.random((size, 2))
    network = nx.random_geometric_graph(size, (3 / size) ** 0.5, pos=dict(enumerate(points)))
    for *_, attributes in network.edges(data=True):
        attributes["weight"] = random.uniform(0.5, 1.5)
    network = nx.relabel_nodes(network, "town {}".format)
    clean = pd.Series((points > 0.5).sum(axis=1), list(network), float, "rate")
    return network, clean, clean + random.normal(0, sigma, size)


def shuffled(network, seed):
    """The same network with its nodes, edges and their directions in another order."""
    random, other = np.random.default_rng(seed), nx.Graph()
    nodes, edges = list(network), list(network.edges(data=True))
    other.add_nodes_from(nodes[n] for n in random.permutation(len(nodes)))
    other.add_edges_from(edges[n] for n in random.permutation(len(edges)))
    return other
