"""Rebuild the model that `esophageal` ships with, from simulated sleepers. Needs [train]."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from apneacheck import Segment, Signal
from apneacheck_adapters.simulator import Cue, Lab, Sleeper, simulate
from apneacheck_plugins.esophageal import classifiers, examples, training
from apneacheck_plugins.esophageal.swings import SwingRules
from apneacheck_plugins.toolkit.learning import save_model

SLEEPERS = 50
KINDS = ("obstructive_hypopnea", "central_hypopnea")
ROLE = "esophageal_pressure"


def hypopneas_of(seed: int) -> Iterator[examples.Example]:
    """People differ in rate and, severalfold, in the size of their pressure swings."""
    rng = np.random.default_rng(seed)
    sleeper = Sleeper(
        breaths_per_minute=rng.uniform(11, 20),
        variability=rng.uniform(0.05, 0.2),
        loop_gain=rng.uniform(0.1, 0.7),
    )
    script = [
        Cue(at_s, rng.uniform(11, 50), str(rng.choice(KINDS)), depth=rng.uniform(0.35, 0.8))
        for at_s in np.cumsum(rng.uniform(65, 175, 20)) + 100
    ]
    simulation = simulate(sleeper, hours=1.05, seed=seed, script=script)
    night = simulation.study_night(Lab(roles=(ROLE,), breathing_hz=16))
    gain = 2 ** rng.uniform(-0.7, 1.7)
    parts = (Segment(part.start, part.rate, gain * part.samples) for part in night.signals[ROLE])
    night = replace(night, signals=night.signals | {ROLE: Signal.of(parts)})
    return examples.from_study(night, (), SwingRules())


def build() -> tuple[training.Trial, training.Split]:
    found = [e for seed in range(SLEEPERS) for e in hypopneas_of(seed) if e.features is not None]
    features = np.array([example.features for example in found])
    obstructive = np.array([example.label == "obstructive" for example in found])
    parts = training.split(obstructive, seed=0)
    return training.train("qda", features, obstructive, parts, "simulated"), parts


if __name__ == "__main__":
    trial, parts = build()
    print(training.report([trial], parts))
    save_model(classifiers.SHIPPED, trial.model)
