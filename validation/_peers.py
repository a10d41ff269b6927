"""Timing an installed rsocsim or DemoKin."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

_RSOCSIM = """
suppressMessages(library(rsocsim))
seconds <- system.time(socsim(getwd(), "run.sup", seed = "1"))[["elapsed"]]
writeLines(format(seconds), "seconds")
"""
_DEMOKIN = """
suppressMessages(library(DemoKin))
rates <- read.csv("input.csv")
grid <- function(name) tapply(rates[[name]], rates[c("age", "year")], sum)
seconds <- system.time(kin2sex(
  pf = grid("survival_female"), pm = grid("survival_male"), ff = grid("fertility_female"), fm = grid("fertility_male"),
  time_invariant = FALSE, sex_focal = "f", birth_female = 1 / 2.05, output_period = 2021
))[["elapsed"]]
writeLines(format(seconds), "seconds")
"""
_CALLS = {"rsocsim": _RSOCSIM, "DemoKin": _DEMOKIN}


def is_installed(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True, check=False).returncode


def seconds_of(package: str, inputs: Path) -> tuple[float, float]:
    """Of the peer's own call, and of its whole process, on a copy of the folder `inputs`."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(inputs, Path(scratch, "inputs"), copy_function=shutil.copyfile))
        (folder / "call.R").write_text(_CALLS[package])
        started = time.perf_counter()
        subprocess.run(["Rscript", "call.R"], cwd=folder, capture_output=True, check=True)
        return float((folder / "seconds").read_text()), time.perf_counter() - started
