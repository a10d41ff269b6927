"""Five SOCSIM projects against what rsocsim made of them, over 16 seeds."""

from _socsim_statistics import SCENARIOS, against_rsocsim
from _verdicts import Verdicts

if __name__ == "__main__":
    verdicts = Verdicts()
    for scenario in SCENARIOS:
        for row in against_rsocsim(scenario).itertuples():
            verdicts.check(f"{scenario}: {row.Index}", row.ours, row.mean - row.tolerance, row.mean + row.tolerance)
    verdicts.finish()
