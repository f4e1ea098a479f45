"""The rows of cells that no record has, which the rule "zeros" hides."""

from __future__ import annotations

from pgsec.engine.errors import TooLarge
from pgsec.source.database.session import Session

from .cells import Shape, with_margins

_MOST_CELLS = 10_000_000


def with_empty_cells(db: Session, labelled: str, shape: Shape) -> str:
    """Add a row for each combination of a table's labels, totals included, that no record has.

    A respondent known to be alone in a total could work out the empty cells below it, whatever were hidden.
    So such a total has no `stated` contributors, and the respondent is an insider to the inner cells only.
    """
    keys, by = (", ".join(key.sql for key in part) for part in (shape.keys, shape.by))
    tables = f"SELECT *, dense_rank() OVER ({by and 'ORDER BY ' + by}) AS part FROM ({labelled}) AS labelled"
    axes = {key: f"SELECT DISTINCT part, {key.sql} FROM parts" for key in shape.keys}
    sizes = [
        f"SELECT part, count(*)::numeric AS n{k.number} FROM ({axes[k]}) AS a GROUP BY part" for k in axes
    ]
    product = " + ".join(" * ".join(f"n{key.number}" for key in own) for own in shape.tables)
    places = " UNION ".join(
        f"SELECT {keys} FROM "
        + _joined([axes[k] + f" WHERE {k.sql} IS NULL" * (k in shape.dims and k not in own) for k in axes])
        for own in shape.tables
    )
    if db.rows(
        f"WITH parts AS ({tables}) SELECT FROM {_joined(sizes)} HAVING sum({product}) > {_MOST_CELLS}"
    ):
        raise TooLarge(
            f"with its empty cells the table would have more than {_MOST_CELLS:,} rows",
            'Use fewer or coarser keys, or leave out "zeros".',
        )
    labels = ", ".join(
        f'{key.sql} COLLATE "default"' if key in shape.trees else key.sql for key in shape.keys
    )
    return f"""
        WITH parts AS ({tables}),
             empty AS (({places})
                       EXCEPT SELECT {keys} FROM parts WHERE contributors > 0),
             above_empty AS ({with_margins("empty", shape, "count(*)")})
        SELECT {keys}, sum(value) AS value, sum(mass) AS mass, max(contributors) AS contributors,
               max(largest) AS largest, max(sole) AS sole, max(heads) AS heads,
               nullif(max(contributors), CASE WHEN bool_or(has_empty) THEN 1 END) AS stated
        FROM (SELECT {keys}, value, mass, contributors, largest, sole, heads, false AS has_empty FROM parts
              UNION ALL SELECT {labels}, 0, 0, 0, NULL, NULL, 0, true FROM above_empty) AS halves
        GROUP BY {keys}"""


def _joined(queries: list[str]) -> str:
    return " NATURAL JOIN ".join(f"({query}) AS q{i}" for i, query in enumerate(queries))
