"""Text files whose header shows a standard: Eurostat's TSV, and SDMX-CSV."""

from __future__ import annotations

from collections.abc import Callable

from pgsec.client.files.grid import Grid, clean

_ABOUT_THE_FILE = {"DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "STRUCTURE_NAME", "ACTION", "LAST UPDATE"}


def as_exchanged(grid: Grid) -> Grid:
    """The grid, with the options that its standard settles."""
    header = [clean(name).partition(":")[0].upper() for name in grid.rows[0]] if grid.rows else []
    if "OBS_VALUE" in header and {"CONF_STATUS", "OBS_STATUS", "OBS_FLAG", *_ABOUT_THE_FILE} & set(header):
        _sdmx(grid, header)
    elif len(header) > 1 and "\\" in header[0] and "," in header[0]:
        _eurostat(grid)
    return grid


def _eurostat(grid: Grid) -> None:
    """The first field has all keys but the one across, whose name follows a backslash."""
    names, _, across = grid.rows[0][0].partition("\\")
    grid.rows[0][0] = names
    grid.rows = [[*row[0].split(","), *row[1:]] if row else row for row in grid.rows]
    count = names.count(",") + 1
    varying = [i for i in range(count) if len({row[i] for row in grid.rows[1:] if row[i:]}) > 1]
    grid.options = {
        "header": (1, 1),
        "keys": [f"#{i + 1}" for i in varying or [count - 1]],
        "values": [f"#{i + 1}" for i in range(count, len(grid.rows[0]))],
        "unavailable": [":"],
        "across": clean(across),
    }
    grid.notes.append("Eurostat's TSV")


def _sdmx(grid: Grid, header: list[str]) -> None:
    """A cell is hidden unless CONF_STATUS says that it is free, or if OBS_STATUS or OBS_FLAG says so."""
    tests: dict[str, Callable[[str], bool]] = {
        "CONF_STATUS": lambda code: code not in ("", "F"),
        "OBS_STATUS": lambda code: code in ("Q", "C"),
        "OBS_FLAG": lambda code: "C" in code,
    }
    columns = {header.index(name): test for name, test in tests.items() if name in header}
    value, width = header.index("OBS_VALUE"), len(header)
    grid.rows[0] = [*grid.rows[0], "suppressed"]
    for row in (row for row in grid.rows[1:] if row and len(row) <= width):
        row += [""] * (width - len(row))
        is_hidden = any(test(row[i].partition(":")[0].strip().upper()) for i, test in columns.items())
        row.append(str(is_hidden))
    grid.options = {
        "header": (1, 1),
        "values": [f"#{value + 1}"],
        "flag": f"#{width + 1}",
        "unused": [i for i, name in enumerate(header) if i > value or name in _ABOUT_THE_FILE],
        "unavailable": ["", "NaN"],
    }
    grid.notes.append("SDMX-CSV")
