"""Run benchmarks and print their figures as Markdown. The status is 1 if a target is not met."""

from __future__ import annotations

import argparse
import importlib
import pkgutil
import sys
import time
import traceback
from pathlib import Path
from types import ModuleType

from benchmarks import machine
from benchmarks.figures import duration
from benchmarks.harness import Bench


def discover() -> dict[str, ModuleType]:
    names = [found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)])]
    modules = {name: importlib.import_module(f"benchmarks.{name}") for name in names if name[0] != "_"}
    return {name: module for name, module in modules.items() if hasattr(module, "run")}


def subject(module: ModuleType) -> str:
    return (module.__doc__ or "").strip().partition("\n")[0]


def parse(benchmarks: dict[str, ModuleType]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(f"{name:15} {subject(module)}" for name, module in benchmarks.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="the benchmarks to run (default: all)")
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="CASE",
        help="run only the cases that match, such as 'mag_*_30'; may be repeated",
    )
    parser.add_argument("--no-peer", action="store_true", help="leave out the comparisons with pytauargus")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in benchmarks:
            parser.error(f"no benchmark is named {name!r}: choose from {', '.join(benchmarks)}")
    return arguments


def main() -> int:
    benchmarks = discover()
    arguments = parse(benchmarks)
    print(machine.describe())
    start, verdicts, failed = time.monotonic(), [], []
    for name in arguments.names or benchmarks:
        print(f"\n## {name}\n\n{subject(benchmarks[name])}\n", flush=True)
        with Bench(arguments.only, peer=not arguments.no_peer) as bench:
            try:
                benchmarks[name].run(bench)
            except Exception:
                traceback.print_exc()
                failed.append(name)
        verdicts += [figure.verdict for figure in bench.figures]
    if failed:
        print(f"\nStopped by an error: {', '.join(failed)}.")
        return 2
    if not verdicts:
        print("No case matches --only.", file=sys.stderr)
        return 2
    met, targets = verdicts.count("yes"), len(verdicts) - verdicts.count("")
    print(f"\n{met} of {targets} targets met, in {duration(time.monotonic() - start)}.")
    return 0 if met == targets else 1


if __name__ == "__main__":
    sys.exit(main())
