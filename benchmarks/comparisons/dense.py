"""Small dense algebra against Eigen"""

from harness.bench import ROOT, Bench, output_of
from harness.table import Table, duration, number

# Those of the program's own build, which must run on any CPU of its family.
FLAGS = "-std=c++20 -O2 -DNDEBUG -fopenmp-simd -fno-math-errno -fno-trapping-math"


def run(bench: Bench) -> list[Table]:
    program = str(bench.folder / "dense_algebra")
    sources = [ROOT / "benchmarks/micro/dense_algebra.cpp", *ROOT.glob("numerics/dense/*.cpp")]
    libraries = output_of(["pkg-config", "--cflags", "--libs", "eigen3", "sleef"]).split()
    output_of(["c++", *FLAGS.split(), f"-I{ROOT}", *map(str, sources), *libraries, "-o", program])
    cells: dict[str, dict[str, str]] = {}
    for line in output_of([program]).splitlines():
        name, size, own, peer = line.split(",")
        ratio = number(float(peer) / float(own), 2)
        cells.setdefault(name, {})[f"n = {size}"] = f"{duration(float(own))}, ratio {ratio}"
    table = Table(["operation", *cells["product"]])
    for name, row in cells.items():
        table.add(name, *row.values())
    return [table]
