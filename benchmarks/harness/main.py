"""Measures Hindsight beside its peers on one core, and prints Markdown tables."""

import argparse
import importlib
import os
import pkgutil
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import comparisons
from harness.bench import ROOT, Bench, BenchmarkError


def find_benchmarks() -> dict[str, ModuleType]:
    names = [module.name for module in pkgutil.iter_modules(comparisons.__path__)]
    return {name: importlib.import_module(f"comparisons.{name}") for name in names}


def parse_arguments(benchmarks: dict[str, ModuleType]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="benchmarks/run",
        description=__doc__,
        epilog="\n".join(f"{name:16}{module.__doc__}" for name, module in benchmarks.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="of those below; default: all")
    parser.add_argument("--program", type=Path, default=ROOT / "build" / "hindsight")
    parser.add_argument("--repeats", type=int, default=5, help="turns of each side (default: 5)")
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in benchmarks:
            parser.error(f"there is no benchmark '{name}'. They are: {', '.join(benchmarks)}")
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not arguments.program.is_file():
        parser.error(f"{arguments.program} does not exist. Build it with scripts/demo")
    return arguments


def cpu_name() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, "an unnamed CPU")


def main() -> int:
    benchmarks = find_benchmarks()
    arguments = parse_arguments(benchmarks)
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"One core of {cpu_name()}; the median of up to {arguments.repeats} turns a side.")
    failed = False
    for name in arguments.names or benchmarks:
        print(f"\n### {benchmarks[name].__doc__}\n", flush=True)
        with tempfile.TemporaryDirectory(prefix="hindsight-benchmark-") as folder:
            bench = Bench(arguments.program.resolve(), Path(folder), arguments.repeats)
            try:
                print("\n\n".join(map(str, benchmarks[name].run(bench))), flush=True)
            except BenchmarkError as error:
                print(f"Failed: {error}", flush=True)
                failed = True
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
