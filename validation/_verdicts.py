"""The table that every check in this folder prints."""

import sys
from typing import NoReturn

import pandas as pd


class Verdicts:
    def __init__(self) -> None:
        self.rows: list[dict[str, str]] = []

    def check(self, what: str, measured: float, low: float | None = None, high: float | None = None) -> None:
        """Record a figure, which fails if it is outside [low, high]. With no bound it is only reported."""
        within = (low is None or measured >= low) and (high is None or measured <= high)
        bounds = [f"{word} {bound:g}" for word, bound in (("at least", low), ("at most", high)) if bound is not None]
        verdict = "" if not bounds else "ok" if within else "FAILS"
        self.rows.append({"check": what, "measured": f"{measured:.4g}", "target": ", ".join(bounds), "": verdict})

    def finish(self) -> NoReturn:
        table = pd.DataFrame(self.rows)
        width = table["check"].str.len().max()
        print(table.to_string(index=False, formatters={"check": f"{{:<{width}}}".format}))
        sys.exit(int((table[""] == "FAILS").any()))
