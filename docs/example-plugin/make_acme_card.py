"""Write a simulated Acme card of two short nights: python make_acme_card.py FOLDER"""

import sys
from datetime import datetime
from pathlib import Path

import numpy as np
from apneacheck_acme_reader import COLUMNS, NAME_FORMAT, RATE_HZ

from apneacheck_adapters.simulator import Cue, simulate

SCRIPT = [
    Cue(300, 20, "central_apnea"),
    Cue(600, 20, "central_apnea"),
    Cue(900, 300, "large_leak"),
    Cue(1000, 20, "central_apnea"),
]


def make_card(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    for day in (6, 7):
        start = datetime(2025, 1, day, 23)
        truth = simulate(hours=0.5, seed=day, script=SCRIPT, start=start)
        signals = truth.card_night().signals
        times = truth.start + np.arange(1800 * RATE_HZ) / RATE_HZ
        table = np.column_stack([signals[role].at(times) for role in COLUMNS])
        file = folder / f"{start:{NAME_FORMAT}}.csv"
        np.savetxt(file, table, "%.2f", ",", header=",".join(COLUMNS), comments="")
    return folder


if __name__ == "__main__":
    make_card(Path(sys.argv[1]))
