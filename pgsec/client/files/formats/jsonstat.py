"""JSON-stat, versions 1 and 2."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pgsec.client.files.formats.cubes import HIDDEN, NO_CELL, UNAVAILABLE, Variable, cube_grid
from pgsec.client.files.formats.text import decoded
from pgsec.client.files.grid import Grid
from pgsec.client.files.options import Options
from pgsec.engine.errors import BadData

_HIDDEN = re.compile(r"\.{2,}|:|[*x]|[a-z]{0,2}c[a-z]{0,2}|.*\|c|confidential|suppressed|q", re.IGNORECASE)


def read_jsonstat(data: bytes, options: Options) -> Grid:
    """A missing value is hidden if its status says so. Any other is not available."""
    try:
        found = json.loads(decoded(data, options.encoding)[0], parse_float=Decimal)
        dataset = found if "dimension" in found else next(iter(found.values()))
        dimensions = dataset["dimension"]
        head = dataset if "id" in dataset else dimensions
        measures = (head.get("role") or {}).get("metric") or ()
        variables = [_variable(key, dimensions[key], key in measures) for key in head["id"]]
        return cube_grid(variables, lambda count: _figures(dataset, count, options), "JSON-stat file")
    except (ValueError, TypeError, LookupError, AttributeError, StopIteration, RecursionError) as error:
        raise BadData(
            "the file is not a whole JSON-stat dataset",
            "It needs id, dimension and value. Or save it as CSV.",
        ) from error


def _variable(key: str, dimension: Any, is_measure: bool) -> Variable:
    category = dimension["category"]
    labels, index = category.get("label") or {}, category.get("index") or category["label"]
    codes = (
        sorted(index, key=index.__getitem__)
        if isinstance(index, dict) and index is not labels
        else list(index)
    )
    tree = [
        (child, parent) for parent, children in (category.get("child") or {}).items() for child in children
    ]
    total = (dimension.get("extension") or {}).get("eliminationValueCode")
    texts = [str(labels.get(code, code)) for code in codes]
    return Variable(str(dimension.get("label") or key), texts, [*map(str, codes)], total, tree, is_measure)


def _figures(dataset: Any, count: int, options: Options) -> Iterator[str]:
    values, statuses = dataset["value"], dataset.get("status") or {}
    if isinstance(values, dict):
        values = [values.get(str(i)) for i in range(count)]
    if not isinstance(statuses, dict):
        statuses = [statuses] if isinstance(statuses, str) else statuses
        statuses = {str(i): statuses[i % len(statuses)] for i in range(len(values))}
    for i, value in enumerate(values):
        status = str(statuses.get(str(i)) or "")
        if value is not None:
            yield str(value)
        elif status and options.declares(status):
            yield status
        else:
            yield (
                HIDDEN
                if _HIDDEN.fullmatch(status)
                else {"-": "0", ".": NO_CELL, "z": NO_CELL}.get(status, UNAVAILABLE)
            )
