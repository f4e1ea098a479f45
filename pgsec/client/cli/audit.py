"""`pgsec audit` and `pgsec protect`."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from pgsec.client.api.functions import audit, protect, suggest
from pgsec.client.api.results import Finding, Suggestion
from pgsec.client.cli.options import Subparsers, add_command, add_dsn, add_format
from pgsec.client.cli.output import counted, say, write_results
from pgsec.client.text import from_json


def register(subparsers: Subparsers) -> None:
    parser = add_command(subparsers, "audit", "list what a reader can work out about suppressed cells")
    _add_source(parser)
    parser.set_defaults(run=_audit)

    parser = add_command(subparsers, "protect", "suppress the further cells that make a table safe")
    _add_source(parser)
    parser.add_argument(
        "--minimize", choices=("cells", "value", "cost"), default="cells", help="default: cells"
    )
    parser.add_argument(
        "--time-limit",
        type=float,
        default=30,
        metavar="SECONDS",
        help="for the search; 0 skips it; default: 30",
    )
    parser.add_argument("--dry-run", action="store_true", help="list the cells and change nothing")
    parser.set_defaults(run=_protect)


def _add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", help="a table or view, named as in SQL")
    add_dsn(parser)
    parser.add_argument(
        "--level", choices=("cells", "lines", "sets", "table"), help="default: the registered one, or lines"
    )
    parser.add_argument("-k", type=int, help="the largest set of rows or columns, at level sets; default: 2")
    parser.add_argument("--layout", type=_json_object, metavar="JSON", help="which column holds what")
    for name, default in (("lower", "0"), ("upper", "none")):
        parser.add_argument(
            f"--{name}",
            type=_bound,
            default=argparse.SUPPRESS,
            metavar="BOUND",
            help=f"hidden cells' known {name} bound: a number, a column or none; default: {default}",
        )
    add_format(parser)


def _json_object(text: str) -> dict[str, Any]:
    try:
        parsed = from_json(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"not valid JSON: {error}") from None
    if not isinstance(parsed, dict):
        raise argparse.ArgumentTypeError('not a JSON object, such as {"value": "amount"}')
    return parsed


def _bound(text: str) -> Decimal | str | None:
    try:
        number = Decimal(text)
    except InvalidOperation:
        return None if text.lower() == "none" else text
    if not number.is_finite():
        raise argparse.ArgumentTypeError("not a finite number; for no bound, give none")
    return number


def layout_of(arguments: argparse.Namespace) -> dict[str, Any] | None:
    """--layout, with --lower and --upper laid over it. None leaves the choice to the source."""
    bounds = {name: getattr(arguments, name) for name in ("lower", "upper") if name in arguments}
    return None if arguments.layout is None and not bounds else {**(arguments.layout or {}), **bounds}


def _audit(arguments: argparse.Namespace) -> int:
    findings = audit(arguments.dsn, arguments.source, arguments.level, arguments.k, layout_of(arguments))
    write_results(Finding._fields, findings, arguments.format)
    if arguments.format == "table":
        say(f"Unsafe: {counted(len(findings), 'finding')}." if findings else "Safe: no findings.")
    return 1 if findings else 0


def _protect(arguments: argparse.Namespace) -> int:
    cells = (suggest if arguments.dry_run else protect)(
        arguments.dsn,
        arguments.source,
        arguments.level,
        arguments.k,
        arguments.minimize,
        arguments.time_limit,
        layout_of(arguments),
    )
    write_results(Suggestion._fields, cells, arguments.format)
    if arguments.format == "table":
        say(_outcome(cells, arguments.dry_run))
    return 1 if cells and arguments.dry_run else 0


def _outcome(cells: Sequence[Suggestion], dry_run: bool) -> str:
    if not cells:
        return "Already safe: nothing more to suppress."
    done = f"{'Would suppress' if dry_run else 'Suppressed'} {counted(len(cells), 'more cell')}."
    if cells[0].optimal:
        return f"{done} No safe pattern costs less."
    return f"{done} A longer --time-limit may find a cheaper pattern."
