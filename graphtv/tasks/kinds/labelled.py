"""Labelled signals and foreign graphs, for calls that are written for arrays and a `Graph`."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from graphtv import checks
from graphtv.graphs.graph import as_graph
from graphtv.graphs.labels import match
from graphtv.tasks.kinds import series
from graphtv.tasks.kinds.placement import Placement

__all__ = ["Placement", "accepts_labels"]

Call = TypeVar("Call", bound=Callable[..., Any])


def accepts_labels(*per_node: str, returns_signal: bool = True) -> Callable[[Call], Call]:
    """Let a call take labelled data, and a NetworkX graph or SciPy adjacency as `graph`.

    The call's first parameter is the signal, and `per_node` names its other parameters that have
    a value for each node. With `returns_signal`, what the call returns (or the first item of a
    tuple) goes back under the signal's labels. The call never sees `exposure` or `dims`.
    """

    def decorate(call: Call) -> Call:
        signature = inspect.signature(call)
        first, *parameters = signature.parameters

        def run(signal: Any, given: dict[str, Any]) -> Any:
            chooses = "strength" in parameters and given.get("strength") is None
            if checks.is_instance(signal, "xarray", "DataArray", "Dataset") and returns_signal:
                from graphtv.tasks.kinds import xarrays

                return xarrays.restored(run, signal, given, [*per_node, "exposure"], chooses)
            if given.get("dims") is not None:
                raise TypeError(f"dims needs an xarray, and {first} is a {type(signal).__name__}")
            if chooses and (turned := _by_station(run, signal, given)) is not None:
                return turned
            timed = chooses and given.get("spacing") is None
            given = dict(given)
            exposure = given.pop("exposure", None)
            placed = Placement(
                signal, given.get("graph"), given.get("confidence"), exposure, timed=timed
            )
            given[first], given["graph"] = placed.values, placed.graph
            for name in set(per_node) & set(given) - {"confidence"}:
                given[name] = placed.align(given[name], name)
            if placed.confidence is not None and "confidence" in parameters:
                given["confidence"] = placed.confidence
            if exposure is not None:
                given.setdefault("loss", "poisson")
            if placed.is_table and "channel_axis" in parameters:
                given["channel_axis"] = -1
            with placed.solving():
                returned = call(**given)
            return _with_first(returned, placed.relabel) if returns_signal else returned

        @functools.wraps(call)
        def labelled(*arguments: Any, **keywords: Any) -> Any:
            given = signature.bind(*arguments, **keywords).arguments
            return run(given.pop(first), given)

        return cast(Call, labelled)

    return decorate


def _with_first(returned: Any, change: Callable[[Any], Any]) -> Any:
    return (change(returned[0]), *returned[1:]) if isinstance(returned, tuple) else change(returned)


def _by_station(run: Callable[..., Any], signal: Any, given: dict[str, Any]) -> Any:
    """Restore readings that have a row for each time, or each node and time; None for any other."""
    if given.get("graph") is None or not checks.is_instance(
        signal, "pandas", "Series", "DataFrame"
    ):
        return None
    index = signal.index
    if signal.ndim == 1 and index.nlevels == 2:
        timed = [series.times_of(level, numbers=False) is not None for level in index.levels]
        if sum(timed) != 1 or index.has_duplicates:
            return None
        time, kind = timed.index(True), "Series"
        if match(index[:100].tolist(), as_graph(given["graph"]).labels).count:
            return None

        def there(each: Any) -> Any:
            return each.unstack(time)

        def back(wide: Any) -> Any:
            rows = wide.index.get_indexer(index.get_level_values(1 - time))
            columns = wide.columns.get_indexer(index.get_level_values(time))
            return type(signal)(wide.to_numpy()[rows, columns], index, name=signal.name)

    elif signal.ndim == 2 and series.times_of(index[:100], numbers=False) is not None:
        nodes, kind = as_graph(given["graph"]).labels, "DataFrame"
        if match(index[:100].tolist(), nodes).count:
            return None

        def there(each: Any) -> Any:
            return each.select_dtypes("number").T

        def back(wide: Any) -> Any:
            frame = signal.copy()
            frame[wide.index] = wide.to_numpy().T
            return frame

    else:
        return None
    turned = {k: there(v) if checks.is_instance(v, "pandas", kind) else v for k, v in given.items()}
    for name, value in given.items():
        if checks.is_instance(value, "numpy", "ndarray") and value.shape == signal.shape:
            turned[name] = there(type(signal)(value, *signal.axes))
    return _with_first(run(there(signal), turned), back)
