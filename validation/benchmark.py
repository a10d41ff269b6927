"""Speed and memory on one core, beside rsocsim and DemoKin where they are installed. Takes 1 minute, or 3 with them."""

import os

os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"))

import copy
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace

import _peers
import pandas as pd
from _socsim_statistics import REFERENCE
from _verdicts import Verdicts

import socsimpy as sp

SWEDEN = REFERENCE / "socsim" / "benchmark_sweden"
SIZE = 61_000  # Gives as many people in all as the SOCSIM project does.
RECORDED = {"rsocsim": 63.0, "DemoKin": 35.0}  # Seconds on one core of an AMD EPYC, for when a peer is absent.
_PEAK = """
import resource, sys, socsimpy as sp
rates = sp.country_rates("Sweden")
sp.simulate(rates, size=2000, seed=1)
scale, before = 1 if sys.platform == "darwin" else 1024, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
world = sp.simulate(rates, size=%d, start=1750, end=2199, seed=1)
print(scale * (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / len(world))
"""


def seconds(work: Callable[[], object], repeats: int = 7) -> float:
    """The median, after one run to load the kernels."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])


def python(*arguments: str, **variables: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True, check=True).stdout


def peer(verdicts: Verdicts, package: str, inputs: object) -> tuple[float, float]:
    if not _peers.is_installed(package):
        verdicts.check(f"{package} is not installed: its recorded time stands in (s)", RECORDED[package])
        return RECORDED[package], RECORDED[package]
    call, process = _peers.seconds_of(package, inputs)
    verdicts.check(f"{package}, measured in this run (s)", call)
    return call, process


def memory_and_compiling(verdicts: Verdicts) -> None:
    """First, since a child process inherits its parent's peak memory."""
    verdicts.check("peak bytes a person, at 2.8 million", float(python("-c", _PEAK % (10 * SIZE))), high=150)
    with tempfile.TemporaryDirectory() as scratch:
        command = "-m", "socsimpy", "run", "Italy", "--jobs", "1", "--replicates", "1", "--size", "5000", "--out"
        for name, high in (("first", 60), ("second", None)):
            started = time.perf_counter()
            python(*command, f"{scratch}/{name}", NUMBA_CACHE_DIR=f"{scratch}/cache")
            verdicts.check(f"a small study, {name} run on a new machine (s)", time.perf_counter() - started, high=high)


def country(verdicts: Verdicts, size: int) -> dict[str, float]:
    rates, prevalence = sp.country_rates("Sweden"), sp.country_prevalence("Sweden")
    repeats = 7 if size == SIZE else 3

    def simulate() -> sp.Genealogy:
        return sp.simulate(rates, size=size, start=1750, end=2199, seed=1)

    def disability() -> None:
        health = sp.assign_disability(copy.copy(world), prevalence, clustering=0.3, seed=1)
        sp.exposure(health, year=2021)
        sp.overdispersion(health, year=2021)

    world = simulate()  # Each measure gets a copy without the kin index, and so pays for building it.
    work = {"simulation": simulate, "kin counts": lambda: sp.kin_counts(copy.copy(world), year=2021)}
    times = {name: seconds(one, repeats) for name, one in (work | {"disability measures": disability}).items()}
    for name, value in times.items():
        verdicts.check(f"Sweden, {len(world):,} people: {name} (s)", value)
    return times


def projects(verdicts: Verdicts, rsocsim: float, rsocsim_process: float) -> None:
    model = sp.read_sup(SWEDEN / "run.sup")
    simulation = seconds(lambda: sp.simulate(model, seed=1))
    verdicts.check("SOCSIM project: simulation (s)", simulation)
    verdicts.check("  times faster than rsocsim", rsocsim / simulation, low=200)
    with tempfile.TemporaryDirectory() as scratch:
        process = seconds(lambda: python("-m", "socsimpy", "sup", str(SWEDEN / "run.sup"), "--out", f"{scratch}/a"), 3)
    verdicts.check("SOCSIM project: whole process (s)", process)
    verdicts.check("  times faster than rsocsim's", rsocsim_process / process, low=20)
    annual = replace(model, segments=[replace(s, months=12) for s in model.segments for _ in range(s.months // 12)])
    verdicts.check("  cost of one-year segments", seconds(lambda: sp.simulate(annual, seed=1)) / simulation, high=1.5)

    queues, times = sp.read_sup(REFERENCE / "socsim" / "two_queues" / "run.sup"), []
    for size in (30_000, 300_000):
        sized = replace(queues, founders=sp.founders(size, year=1800, seed=1))
        times.append(seconds(lambda sized=sized: sp.simulate(sized, seed=1), 3))
        verdicts.check(f"two queues, {size:,} founders (s)", times[-1])
    verdicts.check("  cost of ten times the founders", times[1] / times[0], high=15)


def main() -> None:
    verdicts = Verdicts()
    memory_and_compiling(verdicts)
    rsocsim, rsocsim_process = peer(verdicts, "rsocsim", SWEDEN)
    small, large = country(verdicts, SIZE), country(verdicts, 10 * SIZE)
    verdicts.check("  simulation: times faster than rsocsim", rsocsim / small["simulation"], low=200)
    verdicts.check("  kin counts over simulation", small["kin counts"] / small["simulation"], high=1)
    verdicts.check("  disability measures over simulation", small["disability measures"] / small["simulation"], high=2)
    for name in small:
        verdicts.check(f"  {name}: cost of ten times the people", large[name] / small[name], high=15)
    projects(verdicts, rsocsim, rsocsim_process)
    demokin, _ = peer(verdicts, "DemoKin", REFERENCE / "demokin")
    table = pd.read_csv(REFERENCE / "demokin" / "input.csv")
    matrix = seconds(lambda: sp.matrix_kin(table, year=2021, birth_female=1 / 2.05, timing="demokin"))
    verdicts.check("matrix model, time-varying (s)", matrix)
    verdicts.check("  times faster than DemoKin", demokin / matrix, low=100)
    verdicts.finish()


if __name__ == "__main__":
    main()
