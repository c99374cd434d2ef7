"""What a test of the airway finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ApneaType:
    """What `type_apneas` finds for one apnea.

    Attributes:
        kind: "obstructive_apnea", "central_apnea" or, where nothing tells, "apnea".
        reason: The evidence in plain words, as a fragment to add to an event's `reason`.
        details: What was measured, to add to an event's `details`.
    """

    kind: str
    reason: str
    details: Mapping[str, float | str] = field(default_factory=dict)
