import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from projects import write_project

EXAMPLES = Path(__file__).parents[1] / "rates" / "examples"


def test_a_project_runs_without_pandas(tmp_path):
    words = "-X", "importtime", "-m", "socsimpy", "sup", write_project(tmp_path), "--out", tmp_path / "out"
    ran = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "numba" in imported and "pandas" not in imported


def test_help_imports_nothing_heavy():
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "socsimpy", "--help"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "validate" in ran.stdout and "typer" in imported
    assert not imported & {"numba", "numpy", "pandas", "pyarrow", "scipy", "matplotlib", "pydantic"}


def test_rates_prints_csv(command, italy):
    status, out, _ = command("rates", "Italy")
    assert status == 0
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), italy.summary(), atol=1e-4)


def test_rates_reads_files_and_names_options_as_they_are_typed(command):
    table = pd.read_csv(EXAMPLES / "mortality.csv", comment="#")
    for sex, rows in table.groupby("sex"):
        rows.rename(columns={"mx": "value"}).to_csv(f"{sex}.csv", index=False)
    words = "rates", "--mortality", "female.csv", "male.csv", "--fertility", EXAMPLES / "fertility.csv"
    assert '--set measure="mx"' in command(*words)[2]
    assert (
        command(*words, "--set", "measure=mx")[:2]
        == command("rates", "--mortality", EXAMPLES / "mortality.csv", *words[-2:])[:2]
    )


def test_list(command):
    status, out, _ = command("list")
    assert status == 0 and all(
        word in out for word in ("kin-disability", "Sub-Saharan Africa", "Zimbabwe", "silc-2018")
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run Itlay --out o", "Did you mean 'Italy'"),
        ("run sandwhich --out o", "Did you mean 'sandwich'"),
        ("run Italy", "--out"),
        ("run --out o", "Name a country"),
        ("run Italy --out o --size many", "--size"),
        ("run Italy --out o --replicates 0", "replicates must be"),
        ("run Italy --out o --jobs 0", "jobs must be"),
        ("run Italy --out o --set multiplyer=false", "multiplier"),
        ("run Italy --out o --prevalence none.csv", "does not exist"),
        ("run sandwich covid --out o", "one scenario"),
        ("run none.toml --out o", "does not exist"),
        ("sup none.sup", "does not exist"),
        ("report .", "no socsimpy study"),
        ("rates", "Name a country"),
    ],
)
def test_bad_input_gets_one_line(command, line, message):
    status, out, errors = command(*line.split())
    assert status != 0 and (out, errors.count("\n")) == ("", 1) and message in errors
    assert not list(Path().iterdir())
