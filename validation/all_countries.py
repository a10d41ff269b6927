"""Every built-in country of both revisions, simulated once and validated. Takes about five minutes on two cores."""

import tempfile
import warnings

from _verdicts import Verdicts

import socsimpy as sp

if __name__ == "__main__":
    verdicts = Verdicts()
    warnings.simplefilter("ignore", sp.SocsimpyWarning)
    for revision in (2024, 2019):
        with tempfile.TemporaryDirectory() as folder:
            settings = {"revision": revision, "replicates": 1, "measures": ["exposure", "sandwich"], "kin": "parents"}
            results = sp.run(["World", "EU27"], out=folder, report=False, **settings)
            table = results["validation"]
        differing, gaps = table[table["verdict"] == "differs"], table[table["measure"].str.startswith("age_gap")]
        print(*results.failed.items(), *([differing.to_string()] if len(differing) else []), sep="\n")
        verdicts.check(f"WPP {revision}: places simulated", len(results.places))
        verdicts.check(f"WPP {revision}: places that failed", len(results.failed), high=0)
        verdicts.check(f"WPP {revision}: comparisons of {len(table):,} that differ", len(differing), high=0)
        squeezed = gaps["place"][gaps["difference"].abs() > 0.15].nunique()
        verdicts.check(f"WPP {revision}: places whose age gap is over 0.15 years off, for lack of men", squeezed)
    verdicts.finish()
