"""What the built-in methods share, and what any plugin may use. These names are the public part.

Each is imported when it is first asked for, since every command imports every plugin.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from apneacheck_plugins.toolkit.airflow.breathing import Breathing, measure_breathing
    from apneacheck_plugins.toolkit.airflow.finder import Breaths
    from apneacheck_plugins.toolkit.airflow.stillness import still_part
    from apneacheck_plugins.toolkit.airway import ApneaType, type_apneas
    from apneacheck_plugins.toolkit.belts.cleaning import Belt, clean_belt, shows_breathing
    from apneacheck_plugins.toolkit.belts.envelopes import Envelopes
    from apneacheck_plugins.toolkit.dsp import low_pass, moving_max, moving_mean, moving_quantile

__all__ = [
    "ApneaType",
    "Belt",
    "Breathing",
    "Breaths",
    "Envelopes",
    "clean_belt",
    "low_pass",
    "measure_breathing",
    "moving_max",
    "moving_mean",
    "moving_quantile",
    "shows_breathing",
    "still_part",
    "type_apneas",
]

_NAMES_BY_MODULE = {
    "airflow.breathing": ("Breathing", "measure_breathing"),
    "airflow.finder": ("Breaths",),
    "airflow.stillness": ("still_part",),
    "airway": ("ApneaType", "type_apneas"),
    "belts.cleaning": ("Belt", "clean_belt", "shows_breathing"),
    "belts.envelopes": ("Envelopes",),
    "dsp": ("low_pass", "moving_max", "moving_mean", "moving_quantile"),
}


def __getattr__(name: str) -> object:
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
