"""The contract for code that finds things in a night."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from apneacheck.model.findings import Findings
from apneacheck.model.night import Night


@dataclass(frozen=True)
class Context:
    """What a detector works on.

    `context[name]` gives an input, and raises KeyError for one that the night lacks.

    Attributes:
        night: The night, without its `reference`.
        settings: The detector's `settings`, as the user's config changed them.
        inputs: Those of the detector's `needs` and `uses` that are there, by name.
    """

    night: Night
    settings: Any
    inputs: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.inputs[name]

    def get(self, name: str) -> Any:
        """Look up an input that may be missing.

        Args:
            name: One of the detector's `needs` or `uses`.

        Returns:
            The input, or None.
        """
        return self.inputs.get(name)


@dataclass(frozen=True, kw_only=True)
class Detector:
    """A step of the chain that scores a night. Offer it in the hook `apneacheck_detectors`.

    An input is named by a signal's role, "stages", "arousals", "positions", "device", a product, or
    another detector, which gives its `Findings`. Only a detector that asks for "reference" sees the
    machine's or scorer's events, and it can give no events and no input to others.

    Attributes:
        name: A Python identifier. It names the detector in the tables, in `--only` and `--skip`,
            and its table in `--config`.
        run: Scores one night. It raises `NotAssessable` if it cannot.
        title: Its heading in the report; by default, the name.
        about: What it does, in a sentence or two for a patient.
        needs: The inputs without which it is skipped. An inner tuple means any one of its names.
        uses: The inputs that it takes if they are there.
        provides: The names of its `Findings.products`.
        headlines: The metrics that get a column, `<name>_<metric>`, in nights.csv.
        comparison_rank: Of the detectors that ran, the one with the highest rank is compared with
            the reference. `aasm` has 10 and `device_rule` 20. None stays out of the choice.
        settings: An instance of a frozen dataclass, with the defaults. Its class attribute
            `retired` can list former fields, which a config may still hold and which are ignored.

    Example:
        >>> def count(context):
        ...     return Findings(metrics=[Metric("count", len(context["breaths"].breaths))])
        >>> counter = Detector(name="counter", run=count, needs=("breaths",))
        >>> night = simulate(hours=0.1).card_night()
        >>> round(score_night(night, counter).result.metric("counter", "count"), -1)
        90.0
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

    `device_rule` then drops the events in a large leak or with the mask off, and the apneas in
    which air keeps moving. It gives each apnea its type, and computes `device_rule_ahi`.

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
