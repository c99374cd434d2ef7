"""Of what type the events were, in words."""

from apneacheck_plugins.report.content.digest import Group
from apneacheck_plugins.report.content.phrasing import count, sentences
from apneacheck_plugins.report.content.rows import PERIODIC_METHOD

CENTRAL_MEANING = (
    "In a central apnea the airway is open but no breath is taken. "
    "In an obstructive one, the airway is shut."
)


def patterns_of(group: Group) -> str:
    return sentences([_central_share(group), _periodic_breathing(group)])


def _central_share(group: Group) -> str:
    parts = []
    for who, apneas in (
        (f"the {group.other}", [row.reference_apneas for row in group.basis]),
        ("we", [row.our_apneas for row in group.basis]),
    ):
        central, typed = sum(a.central for a in apneas), sum(a.typed for a in apneas)
        if typed:
            apneas_typed, of_them = count(typed, "apnea"), f"{central:,}" if central else "none"
            parts.append(f"{who} gave a type to {apneas_typed}, and called {of_them} central")
    return sentences([*parts, CENTRAL_MEANING]) if parts else ""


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
