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


def add_search(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--minimize", choices=("cells", "value", "cost"), default="cells", help="default: cells")
    add("--time-limit", type=_seconds, default=30, metavar="SECONDS", help="0 skips the search; default: 30")


def _seconds(given: str) -> float:
    with suppress(ValueError):
        if (seconds := float(given)) >= 0:
            return seconds
    raise argparse.ArgumentTypeError("give 0 or more seconds")


def add_pg_config(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--pg-config", metavar="PATH", help="the pg_config of the PostgreSQL to use, if there are several"
    )
