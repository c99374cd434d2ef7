"""Of what type the events were, in words."""

from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.phrasing import sentences
from apneacheck_plugins.report.content.rows import PERIODIC_METHOD

CENTRAL_MEANING = (
    "In a central apnea the airway is open but no breath is taken. "
    "In an obstructive one, the airway is shut."
)


def patterns_of(group: Group) -> str:
    return sentences([_central_share(group), _periodic_breathing(group)])


def _central_share(group: Group) -> str:
    parts = []
    for whose, apneas in (
        (f"the {group.other}'s", [row.reference_apneas for row in group.basis]),
        ("our", [row.our_apneas for row in group.basis]),
    ):
        central, typed = sum(a.central for a in apneas), sum(a.typed for a in apneas)
        if typed:
            parts.append(f"{central:,} of {whose} {typed:,}")
    counts = f"Among the apneas with a known type, the central ones are {' and '.join(parts)}."
    return f"{counts} {CENTRAL_MEANING}" if parts else ""


def _periodic_breathing(group: Group) -> str:
    if not group.answer.left_out.get("periodic"):
        return ""
    whole, limited, unlimited = (
        sum(row.number(PERIODIC_METHOD, f"periodic{part}_minutes") or 0 for row in group.checked)
        for part in ("", "_limited", "_unlimited")
    )
    most = "In most of the periodic breathing, the breaths"
    if 2 * limited > whole:
        return f"{most} have flattened tops, which is a sign of a narrowed airway."
    if 2 * unlimited > whole:
        return f"{most} keep their round shape, so we see no sign of a narrowed airway."
    return ""
