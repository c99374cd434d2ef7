"""The contract for code that finds things in a night."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from apneacheck.findings import Findings
from apneacheck.night import Night


@dataclass(frozen=True)
class Context:
    """What a detector works on. `context[name]` is any input that it `needs` or `uses`."""

    night: Night
    settings: Any
    inputs: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.inputs[name]

    def get(self, name: str) -> Any:
        return self.inputs.get(name)


@dataclass(frozen=True, kw_only=True)
class Detector:
    """A step of the chain. `title` and `about` explain it to a patient.

    An input is a signal role, "stages", "arousals", "positions", "device", a product, or another
    detector's name, which gives its Findings. All `needs` must be there, where a tuple means any
    one of its names; `uses` are optional. Only a detector that asks for "reference" sees the
    machine's or scorer's events, and it can give no events and no input to others.

    `headlines` are the metrics that get a column, `<name>_<metric>`, in nights.csv. Of the
    detectors that ran, the one with the highest `comparison_rank` is compared with the reference.
    `settings` is a frozen dataclass, which the table `[<name>]` of `--config` changes.
    """

    name: str
    run: Callable[[Context], Findings]
    title: str = ""
    about: str = ""
    needs: tuple[str | tuple[str, ...], ...] = ()
    uses: tuple[str, ...] = ()
    provides: tuple[str, ...] = ()
    headlines: tuple[str, ...] = ()
    comparison_rank: int | None = None
    settings: Any = None

    def __post_init__(self) -> None:
        if not self.name.isidentifier() or self.name in ("device", "annotations"):
            raise ValueError(f"{self.name!r} cannot be the name of a detector")
        for names in (self.needs, self.uses, self.provides, self.headlines):
            if isinstance(names, str):
                raise TypeError(f"{self.name}: write ({names!r},) in place of {names!r}")


@dataclass(frozen=True, kw_only=True)
class MakerRule:
    """A maker's published rule for apneas and hypopneas, which `device_rule` applies to its cards.

    `device_rule` then drops the events in a large leak or with the mask off, gives each apnea its
    type, and computes the column `device_rule_ahi`.

    Attributes:
        name: Names the rule in `apneacheck plugins`, and its table in `--config`.
        maker: The `Device.maker` that it is for, in any letter case. Of two rules for one maker,
            the one that was loaded last is used, so a plugin's goes before a built-in one.
        run: Gets a `Context` with the inputs "flow", "breaths" and "device". It returns `Findings`
            with events of the kinds "apnea" and "hypopnea" and, if it likes, `notes` and `explain`.
        settings: A frozen dataclass, which `run` finds in `context.settings`.
    """

    name: str
    maker: str
    run: Callable[[Context], Findings]
    settings: Any = None


def alternatives(detector: Detector) -> list[tuple[str, ...]]:
    return [(need,) if isinstance(need, str) else need for need in detector.needs]


def input_names(detector: Detector) -> list[str]:
    return [*(name for names in alternatives(detector) for name in names), *detector.uses]
