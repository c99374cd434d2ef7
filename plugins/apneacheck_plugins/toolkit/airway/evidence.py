"""What a test of the airway finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ApneaType:
    """`kind` is obstructive_apnea, central_apnea or, when unknown, apnea.

    `reason` is a plain fragment to add to an event's reason, and `details` go into its details.
    """

    kind: str
    reason: str
    details: Mapping[str, float | str] = field(default_factory=dict)
