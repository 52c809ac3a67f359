"""xarray in and out: the dimensions to smooth along, their spacing, and the rest one by one."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from graphtv import checks
from graphtv.checks import Array
from graphtv.graphs.graph import as_graph
from graphtv.graphs.labels import match, some
from graphtv.tasks.kinds import series
from graphtv.tasks.tiles.threads import summary

Run = Callable[[Any, dict[str, Any]], Any]

_CHANNELS = {"band", "bands", "channel", "channels", "c", "rgb", "rgba", "colour", "color"}
_APART = {"variable", "member", "ensemble", "realization", "number", "run", "station", "sensor"}
_METRES = {"nm": 1e-9, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "mm": 1e-3, "cm": 1e-2, "km": 1e3}
_METRES |= dict.fromkeys(["m", "metre", "metres", "meter", "meters"], 1.0)
_LATITUDES, _LONGITUDES = {"lat", "latitude"}, {"lon", "long", "longitude"}


def restored(
    run: Run, signal: Any, given: dict[str, Any], per_node: list[str], chooses: bool
) -> Any:
    """Call `run` on a `DataArray` or `Dataset`. If it `chooses` the strength, it may the dims."""
    given = dict(given)
    dims = given.pop("dims", None)
    if dims is not None:
        dims = [dims] if isinstance(dims, str) or not np.iterable(dims) else list(dims)
        if not dims or len(set(dims) & set(signal.dims)) < len(dims):
            raise ValueError(f"dims is {dims}; choose from {some(list(signal.dims), 9)}, each once")
    named = {name: given[name] for name in per_node if isinstance(given.get(name), str)}
    for name, variable in named.items():
        if variable not in {*signal.coords, *getattr(signal, "data_vars", ())}:
            raise ValueError(
                f"{name} is {variable!r}, which is no variable or coordinate of signal"
            )
        given[name] = signal[variable]
    if isinstance(signal, xr.Dataset):
        if given.get("full_output"):
            raise TypeError("full_output needs a DataArray; restore one variable at a time")
        bounds = {coordinate.attrs.get("bounds") for coordinate in signal.coords.values()}
        return signal.assign(
            {
                name: restored(run, array, {**given, "dims": dims}, per_node, chooses)
                for name, array in signal.data_vars.items()
                if array.dtype.kind in "iuf" and array.ndim and set(dims or ()) <= set(array.dims)
                if name not in {*bounds, *named.values()}
            }
        )
    others = {n: _like(given[n], signal, n) for n in per_node if np.ndim(given.get(n, 0))}
    if given.get("graph") is not None and (dims or _node_dim(signal, given["graph"])):
        data, result = _on_graph(run, signal, given, others, dims)
    elif dims or (chooses and given.get("graph") is None and "channel_axis" not in given):
        data, result = _along(run, signal, given, others, dims, chooses)
    else:
        axis = given.get("channel_axis", "auto")
        taken = signal.dims[-1:] if checks.channel_axis(signal, axis, "signal") else ()
        if axis == "auto" and given.get("graph") is None:
            for band in set(_channels(signal)) - set(taken):
                checks.warn(f"with a strength, {band!r} is smoothed along too; name the dims")
        data, result = _both(run(signal.data, given | {n: o.data for n, o in others.items()}))
    array = signal.copy(deep=False, data=data)
    is_whole = np.dtype(signal.encoding.get("dtype", float)).kind != "f"
    if is_whole and "scale_factor" not in signal.encoding:  # Saving would round the result.
        array.encoding = {k: v for k, v in signal.encoding.items() if k != "dtype"}
    if result is None:
        return array
    return array, replace(result, **{"solution" if result.refined is None else "refined": data})


def _both(returned: Any) -> tuple[Any, Any]:
    return returned if isinstance(returned, tuple) else (returned, None)


def _like(other: Any, signal: Any, name: str) -> Any:
    """Give another argument the signal's dimensions, matching coordinates where it has them."""
    if not isinstance(other, xr.DataArray):
        if np.ndim(other) > signal.ndim or np.shape(other) != signal.shape[-np.ndim(other) :]:
            raise ValueError(f"{name} has shape {np.shape(other)}, and signal {signal.shape}")
        other = xr.DataArray(other, dims=signal.dims[-np.ndim(other) :])
    if extra := set(other.dims) - set(signal.dims):
        raise ValueError(f"{name} has the dimension {extra.pop()!r}, which signal lacks")
    for dim, index in signal.indexes.items():
        if dim in other.indexes and not other.indexes[dim].equals(index):
            if not index.isin(other.indexes[dim]).all():
                raise ValueError(f"{name} lacks some of the signal's coordinates along {dim!r}")
            other = other.sel({dim: index})
    return other.variable.set_dims(dict(signal.sizes)).transpose(*signal.dims)


def _channels(signal: Any) -> list[Hashable]:
    return [dim for dim in signal.dims if str(dim).lower() in _CHANNELS]


def _places(signal: Any, dim: Hashable) -> Array | None:
    return series.times_of(signal.indexes[dim]) if dim in signal.indexes else None


def _along(
    run: Run, signal: Any, given: dict[str, Any], others: dict[str, Any], dims: Any, chooses: bool
) -> tuple[Any, Any]:
    bands = [dim for dim in _channels(signal) if dim not in (dims or ())]
    if dims is None:
        dims = [
            dim
            for dim in signal.dims
            if str(dim).lower() not in _CHANNELS | _APART
            if dim not in signal.indexes or _places(signal, dim) is not None
        ] or list(signal.dims)
        is_colour = checks.channel_axis(signal, "auto", "signal") and dims[-1] not in signal.indexes
        if len(dims) == signal.ndim:
            dims, bands = (dims[:-1], dims[-1:]) if is_colour else (dims, [])
    rest = [dim for dim in signal.dims if dim not in dims]
    if len(dims) == 1 and (rest or signal.chunks is None or dims[0] in signal.indexes):
        return _series(run, signal, given, others, dims[0], chooses)
    order = [*(dim for dim in rest if dim not in bands[:1]), *dims, *bands[:1]]
    given = given | {"channel_axis": -1 if bands else None}
    if given.get("spacing") is None and (steps := _spacing(signal, dims)) is not None:
        given["spacing"] = steps
    sorting = {
        dim: np.argsort(places, kind="stable")
        for dim in dims
        if (places := _places(signal, dim)) is not None
        if (np.diff(places) > 0).any() and (np.diff(places) < 0).any()
    }
    data, *more = (
        v.isel(sorting).transpose(*order).data for v in [signal.variable, *others.values()]
    )
    parts = [
        _both(run(data[at], given | {n: m[at] for n, m in zip(others, more, strict=True)}))
        for at in np.ndindex(data.shape[: len(rest) - len(bands[:1])])
    ]

    def whole(arrays: list[Any]) -> Any:
        joined = xr.Variable(order, np.stack(arrays).reshape(data.shape))
        joined = joined.isel({dim: np.argsort(places) for dim, places in sorting.items()})
        return joined.transpose(*signal.dims).data

    result = _joined([result for _, result in parts])
    if result is not None and result.refined is not None:
        result = replace(result, solution=whole([own.solution for _, own in parts]))
    return whole([part for part, _ in parts]), result


def _joined(results: list[Any]) -> Any:
    return results[0] if len(results) == 1 or results[0] is None else summary(results)


def _spacing(signal: Any, dims: list[Hashable]) -> tuple[float, ...] | None:
    """Return each step over the least of those in like units; None if all are then 1."""
    kinds, steps = [], []
    for dim in dims:
        places, name = _places(signal, dim), str(dim).lower()
        step = 0.0 if places is None or len(places) < 2 else np.nanmedian(np.diff(np.sort(places)))
        unit = str(signal[dim].attrs.get("units", "")).lower()
        if not step > 0 or signal[dim].dtype.kind not in "iuf":
            unit, step = f"no {name}", 1.0
        elif unit in _METRES:
            unit, step = "m", step * _METRES[unit]
        elif name in _LATITUDES | _LONGITUDES:
            north = [signal[d].values for d in dims if str(d).lower() in _LATITUDES]
            if north and name in _LONGITUDES:
                step *= max(np.cos(np.radians(north[0])).mean(), 0.1)
            unit = "degree"
        elif not unit and name not in ("x", "y", "z"):
            unit = f"no {name}"
        kinds.append(unit)
        steps.append(float(step))
    pairs = list(zip(kinds, steps, strict=True))
    ratios = tuple(step / min(s for k, s in pairs if k == kind) for kind, step in pairs)
    return ratios if max(ratios) > 1.001 else None


def _series(
    run: Run, signal: Any, given: dict[str, Any], others: dict[str, Any], dim: Any, chooses: bool
) -> tuple[Any, Any]:
    """Restore the series along one dimension, each on its own; a Dask array chunk by chunk."""
    places, results = _places(signal, dim), list[Any]()
    index = pd.RangeIndex(signal.sizes[dim]) if places is None else pd.Index(places)
    dtype = np.float32 if signal.dtype.kind == "f" and signal.dtype.itemsize <= 4 else np.float64
    if not chooses and places is not None and given.get("spacing") is None:
        timeline = series.Timeline(places)
        if timeline.repeats or np.isnan(places).any():
            raise ValueError(f"the coordinate {dim!r} has repeats or gaps; leave out strength")
        index, given = pd.Index(timeline.node), given | {"graph": timeline.graph}

    def block(*arrays: Array) -> Array:
        flat = [array.reshape(-1, len(index)).T for array in arrays]
        new = np.full(flat[0].shape, np.nan, dtype)
        seen = np.flatnonzero(~np.isnan(flat[0]).all(axis=0))
        # With a strength, channels would share their jumps.
        for columns in [seen] if chooses and len(seen) else seen[:, None]:
            values, *more = (pd.DataFrame(each[:, columns], index) for each in flat)
            frame, result = _both(run(values, given | dict(zip(others, more, strict=True))))
            new[:, columns] = frame.to_numpy()
            results.extend([result] * (result is not None))
        return new.T.reshape(arrays[0].shape)

    arrays = [signal.variable, *others.values()]
    if given.get("full_output"):
        arrays = [array.compute() for array in arrays]
    arrays = [array.chunk({dim: -1}) if array.chunks else array for array in arrays]
    whole = xr.apply_ufunc(
        block,
        *arrays,
        input_core_dims=[[dim]] * len(arrays),
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[dtype],
    )
    if given.get("full_output") and not results:
        raise ValueError("signal has no value: all are NaN")
    return whole.transpose(*signal.dims).data, _joined(results or [None])


def _node_dim(signal: Any, graph: Any) -> Hashable | None:
    """Return the dimension whose labels are the graph's, or else the one that is as long."""
    graph = as_graph(graph)
    if not isinstance(graph.labels, range):
        counts = {d: match(list(i), graph.labels).count for d, i in signal.indexes.items()}
        if any(counts.values()):
            return max(counts, key=counts.__getitem__)
    return next((dim for dim, size in signal.sizes.items() if size == graph.n_nodes), None)


def _on_graph(
    run: Run, signal: Any, given: dict[str, Any], others: dict[str, Any], dims: Any
) -> tuple[Any, Any]:
    """Restore (nodes, times or channels) frames, one for each place along any other dimension."""
    graph = as_graph(given["graph"])
    node = dims[0] if dims else _node_dim(signal, graph)
    if len(dims or ()) > 2:
        raise ValueError("with a graph, dims names the dimension of its nodes, and then time")
    rest = [dim for dim in signal.dims if dim != node]
    dated = [dim for dim in rest if signal[dim].dtype.kind in "mM" and not dims]
    second = (list(dims or ())[1:] or dated or rest[-1:] or [None])[0]
    order = [*(dim for dim in rest if dim != second), node, *[second] * (second is not None)]
    labels, columns = signal.indexes.get(node), None
    if signal.sizes[node] == graph.n_nodes and (
        labels is None
        or match(list(labels), graph.labels).count == 0
        or isinstance(graph.labels, range)
    ):
        labels = pd.Index(list(graph.labels), tupleize_cols=False)
    if dated or len(dims or ()) == 2:
        places = _places(signal, second)
        places = np.arange(signal.sizes[second]) if places is None else places
        columns = pd.to_timedelta(places / (np.nanmax(np.abs(places)) or 1) * 1e6, "s")
    shape = signal.sizes[node], signal.sizes.get(second, 1)
    arrays = [v.transpose(*order).values for v in [signal.variable, *others.values()]]
    parts = []
    for at in range(arrays[0].size // math.prod(shape)):
        values, *more = (pd.DataFrame(a.reshape(-1, *shape)[at], labels, columns) for a in arrays)
        keywords = given | {"graph": graph} | dict(zip(others, more, strict=True))
        parts.append(_both(run(values, keywords)))
    whole = xr.Variable(order, np.stack([part for part, _ in parts]).reshape(arrays[0].shape))
    whole = whole.transpose(*signal.dims)
    whole = whole.chunk(signal.chunksizes) if signal.chunks else whole
    return whole.data, _joined([result for _, result in parts])
