"""The options that say how to read a file, which every command that takes a file shares."""

from __future__ import annotations

import argparse
import re
from decimal import Decimal, InvalidOperation
from pathlib import Path

from pgsec.client.files.grid import clean
from pgsec.client.files.options import UNBOUNDED, Options, parse_marker
from pgsec.engine.errors import BadArgument


def add_file_options(parser: argparse.ArgumentParser, markers: bool = True) -> None:
    """Without `markers` there is no --marker for reading, and the command may give the name another use."""
    for name, default in (("lower", "0"), ("upper", "none")):
        parser.add_argument(
            f"--{name}",
            type=_bound,
            default=argparse.SUPPRESS,
            metavar="BOUND",
            help=f"for hidden cells: a number, none, or a relation's column; default: {default}",
        )
    meaning = parser.add_argument_group("what the cells of a file mean").add_argument
    if markers:
        meaning(
            "--marker",
            dest="markers",
            action="append",
            metavar="TEXT",
            help="stands for a hidden cell: '*', or with its bounds '<5=1..4'; may be repeated",
        )
    meaning("--not-applicable", action="append", metavar="TEXT", help="stands for no cell, so for zero")
    meaning("--flag", metavar="COLUMN[=CODE]", help="the column that says which cells are hidden")
    meaning("--flagged", choices=("real", "withheld"), help="whether flagged cells hold their true values")
    meaning("--total", action="append", metavar="LABEL", help="the label of a total; may be repeated")
    meaning("--not-total", action="append", metavar="LABEL", help="an ordinary line that looks like a total")
    meaning("--by", action="append", metavar="COLUMNS", help="split the file into independent tables")
    meaning(
        "--hierarchy",
        action="append",
        type=_hierarchy,
        metavar="DIMENSION=FILE",
        help="the subtotals of a dimension, as a table of code and parent or a .hrc file",
    )
    meaning("--structure", type=Path, metavar="FILE", help="the sums of the file, in place of those found")
    meaning("--write-structure", type=Path, metavar="FILE", help="save the sums that were found: .csv")
    meaning("--rounding", type=number, metavar="UNIT", help="the figures were rounded to this unit")

    shape = parser.add_argument_group("the shape of a file, where it cannot be detected").add_argument
    shape("--sheet", metavar="NAME", help="the sheet of a workbook")
    shape("--all-sheets", action="store_const", const=True, help="read every sheet, as linked tables")
    shape("--encoding", metavar="NAME", help="such as cp1250 or gbk")
    shape("--separator", type=_separator, metavar="CHARACTER", help="between fields; 'tab' for a tab")
    shape("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    shape("--header", type=_lines, metavar="LINE[-LINE]", help="where the column names are")
    shape("--last-line", type=int, metavar="LINE", help="where the figures end")
    shape("--keys", action="append", metavar="COLUMNS", help="the columns of labels, with commas between")
    shape("--value", action="append", metavar="COLUMNS", help="the column of figures, or the columns")
    shape("--ignore", action="append", metavar="COLUMNS", help="columns to leave out")


def file_options(arguments: argparse.Namespace) -> Options:
    def texts(values: list[str] | None) -> tuple[str, ...]:
        return tuple(map(clean, values or ()))

    if getattr(arguments, "layout", None) is not None:
        raise BadArgument("--layout is for relations, not files", "Give --keys, --value and --flag instead.")
    return Options(
        markers=dict(map(parse_marker, getattr(arguments, "markers", None) or ())),
        not_applicable=texts(arguments.not_applicable),
        lower=_file_bound(arguments, "lower", -UNBOUNDED),
        upper=_file_bound(arguments, "upper", UNBOUNDED),
        sheet=arguments.sheet,
        encoding=arguments.encoding,
        separator=arguments.separator,
        decimal=arguments.decimal,
        header=arguments.header,
        last_line=arguments.last_line,
        keys=texts(arguments.keys),
        values=texts(arguments.value),
        by=texts(arguments.by),
        ignore=texts(arguments.ignore),
        flag=arguments.flag and clean(arguments.flag),
        flagged=arguments.flagged,
        totals=texts(arguments.total),
        not_totals=texts(arguments.not_total),
        hierarchies=dict(arguments.hierarchy or ()),
        rounding=arguments.rounding,
        structure=arguments.structure,
    )


def refuse_file_options(arguments: argparse.Namespace, *more: str, is_problem: bool = False) -> None:
    """For a relation or a JJ file. An option that was silently ignored could leave cells unprotected."""
    if getattr(arguments, "others", None):
        raise BadArgument(f"there is no file {arguments.source}", "To link relations, use sdc_link.")
    blank = argparse.ArgumentParser()
    add_file_options(blank)
    for name in (*more, *vars(blank.parse_args([]))):
        if getattr(arguments, name, None) is not None:
            option = "--marker" if name == "markers" else f"--{name.replace('_', '-')}"
            if is_problem:
                raise BadArgument(f"{option} does not apply to a JJ file", "State it in the file.")
            raise BadArgument(
                f"{option} is for files, and there is no file {arguments.source}",
                "Check the file's name. A relation is described with --layout.",
            )


def number(text: str) -> Decimal:
    try:
        if Decimal(text).is_finite():
            return Decimal(text)
    except InvalidOperation:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _bound(text: str) -> Decimal | str | None:
    try:
        bound = Decimal(text)
    except InvalidOperation:
        return None if text.lower() == "none" else text
    if not bound.is_finite():
        raise argparse.ArgumentTypeError("not a finite number; for no bound, give none")
    return bound


def _file_bound(arguments: argparse.Namespace, name: str, unbounded: Decimal) -> Decimal | None:
    if name not in arguments:
        return None
    bound: Decimal | str | None = getattr(arguments, name)
    if isinstance(bound, str):
        raise BadArgument(
            f"for a file, --{name} takes a number or none",
            f"To give each cell its own bound, name the column {name}_bound.",
        )
    return unbounded if bound is None else bound


def _hierarchy(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not name or not path:
        raise argparse.ArgumentTypeError("give a dimension and a file, as in industry=industries.csv")
    return clean(name), Path(path).expanduser()


def _separator(text: str) -> str:
    text = "\t" if text in ("tab", r"\t") else text
    if len(text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError("give one character, or 'tab'")
    return text


def _lines(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"([0-9]+)(?:-([0-9]+))?", text)
    if not match:
        raise argparse.ArgumentTypeError("give a line, such as 4, or lines, such as 4-5")
    return int(match[1]), int(match[2] or match[1])
