"""Runs cut pursuit for the speed table, in an environment of its own with NumPy 1.

Usage: python cut_pursuit.py PROBLEM.npz ANSWER.npz OPTIONS_AS_JSON
"""

import json
import sys
import time

import numpy as np
from pycut_pursuit.cp_d1_ql1b import cp_d1_ql1b

problem, options = np.load(sys.argv[1]), json.loads(sys.argv[3])
f, edges = problem["f"], problem["edges"]
leaving = np.searchsorted(edges[:, 0], np.arange(len(f) + 1)).astype(np.uint32)
second, weight = edges[:, 1].astype(np.uint32), problem["strength"].astype(f.dtype).reshape(1)
began = time.perf_counter()
labels, values = cp_d1_ql1b(f, np.ones(1, f.dtype), leaving, second, weight, verbose=0, **options)
np.savez(sys.argv[2], seconds=time.perf_counter() - began, u=values[labels])
