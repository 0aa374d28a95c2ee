"""Show that reading and conversion take about linear time and memory.

TNTP files are generated at multiples of Philadelphia's size. Each size is read in a
process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import Any

from nx_multicommodity import read_tntp
from nx_multicommodity.model.demands import Demands
from nx_multicommodity.model.network import Network

# Philadelphia, from the Transportation Networks collection.
NODES, LINKS, ZONES, TRIPS = 13_389, 40_003, 1_525, 1_149_795
ENTRIES_PER_LINE = 5
RSS_BYTES = 1 if sys.platform == "darwin" else 1024


def write_net(path: Path, nodes: int, links: int, zones: int) -> None:
    draw = random.Random(1)
    with path.open("w") as file:
        file.write(f"<NUMBER OF NODES> {nodes}\n<NUMBER OF LINKS> {links}\n")
        file.write(f"<FIRST THRU NODE> {zones + 1}\n<END OF METADATA>\n")
        for link in range(links):
            step, tail = divmod(link, nodes)
            ends = f"{tail + 1}\t{(tail + step + 1) % nodes + 1}"
            capacity, length = draw.randint(500, 99_999), draw.uniform(0.1, 9)
            figures = f"{capacity}\t{length:.2f}\t{2 * length:.2f}\t0.15\t4\t30\t0\t1"
            file.write(f"\t{ends}\t{figures}\t;\n")


def write_trips(path: Path, zones: int, trips: int) -> None:
    draw = random.Random(1)
    with path.open("w") as file:
        file.write(f"<NUMBER OF ZONES> {zones}\n<END OF METADATA>\n")
        for origin in range(1, zones + 1):
            others = [zone for zone in range(1, zones + 1) if zone != origin]
            count = trips // zones + (origin <= trips % zones)
            entries = [
                f"{zone:7} : {draw.randint(1, 500):10};"
                for zone in sorted(draw.sample(others, count))
            ]
            file.write(f"Origin {origin}\n")
            for at in range(0, count, ENTRIES_PER_LINE):
                file.write("  ".join(entries[at : at + ENTRIES_PER_LINE]) + "\n")


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * RSS_BYTES / 1e6


def measure(net: Path, trips: Path) -> dict[str, float]:
    """CPU seconds of each step, and the peak memory above that of the imports."""
    at_rest, start = peak_megabytes(), time.process_time()
    graph, commodities = read_tntp(net, trips)
    read, read_peak = time.process_time(), peak_megabytes()
    network = Network.from_graph(graph, "capacity", "node_capacity")
    network.edge_values("weight", "weight")
    demands = Demands.from_user(commodities, network)
    return {
        "links": len(network.capacity),
        "commodities": len(demands.amount),
        "files, MB": (net.stat().st_size + trips.stat().st_size) / 1e6,
        "reading, s": read - start,
        "conversion, s": time.process_time() - read,
        "peak in reading, MB": read_peak - at_rest,
        "peak in all, MB": peak_megabytes() - at_rest,
    }


def time_bare_dict(zones: int, trips: int) -> float:
    """CPU seconds to fill a dict like the trip table, with no file and no checks.

    It is the control: a large dict costs more per entry, as it outgrows the caches.
    """
    destinations = list(range(trips // zones))
    start, table = time.process_time(), {}
    for origin in range(zones):
        pairs = zip(repeat(origin), destinations)
        table.update(zip(pairs, map(float, destinations), strict=True))
    return time.process_time() - start


def in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def run(scale: float) -> dict[str, float]:
    # A trip table grows with the square of its zones.
    zones = round(ZONES * scale**0.5)
    with tempfile.TemporaryDirectory() as folder:
        net, trips = Path(folder, "net.tntp"), Path(folder, "trips.tntp")
        write_net(net, max(round(NODES * scale), zones), round(LINKS * scale), zones)
        write_trips(trips, zones, round(TRIPS * scale))
        figures = in_new_process(measure, net, trips)
    control = in_new_process(time_bare_dict, zones, round(TRIPS * scale))
    return {**figures, "a bare dict, s": control}


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.reading", description=__doc__
    )
    parser.add_argument(
        "scales", nargs="*", type=float, default=[1, 5, 10], help="default: 1 5 10"
    )
    scales = parser.parse_args().scales
    runs = [run(scale) for scale in scales]
    print(f"{'Philadelphia ×':22}", *(f"{scale:12g}" for scale in scales), "   ratio")
    for name, first in runs[0].items():
        digits = 2 if name.endswith(", s") else 0
        cells = (f"{figures[name]:12,.{digits}f}" for figures in runs)
        print(f"{name:22}", *cells, f"{runs[-1][name] / first:8.1f}" if first else "")


if __name__ == "__main__":
    main()
