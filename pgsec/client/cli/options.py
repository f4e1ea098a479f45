"""The options that several commands share."""

from __future__ import annotations

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    Subparsers: TypeAlias = argparse._SubParsersAction[argparse.ArgumentParser]
else:
    Subparsers = argparse._SubParsersAction


def add_command(subparsers: Subparsers, name: str, summary: str) -> argparse.ArgumentParser:
    """A command whose options must be spelt in full, so that a new option never breaks a script."""
    description = f"{summary[0].upper()}{summary[1:]}."
    return subparsers.add_parser(name, help=summary, description=description, allow_abbrev=False)


def add_dsn(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--dsn", help="a libpq connection string or URI; the PG* variables fill in the rest")


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=("table", "csv", "json"), default="table", help="default: table")


def add_strict(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--strict", action="store_true", help="exit with 2 after a note, or if nothing is checked"
    )


class Default(str):
    """The value of an option that was not given."""

    __slots__ = ()


def add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--minimize",
        choices=("cells", "value", "cost"),
        default=Default("cells"),
        help="default: cells, and cost for a JJ file",
    )
    add("--time-limit", type=_seconds, default=30, metavar="SECONDS", help="0 skips the search; default: 30")


def search_of(
    arguments: argparse.Namespace, has_costs: bool = False
) -> tuple[str | None, int | None, str, float]:
    """The level, k, measure and time limit."""
    minimize = "cost" if has_costs and isinstance(arguments.minimize, Default) else str(arguments.minimize)
    return arguments.level, arguments.k, minimize, arguments.time_limit


def _seconds(given: str) -> float:
    with suppress(ValueError):
        if (seconds := float(given)) >= 0:
            return seconds
    raise argparse.ArgumentTypeError("give 0 or more seconds")


def add_pg_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pg-config", metavar="PATH", help="the pg_config of the PostgreSQL to use, if there are several"
    )
