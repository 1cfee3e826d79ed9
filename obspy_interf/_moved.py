"""Where release 0.1.0 kept the classes that have since moved. Its pickles name them by those paths."""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "analysis": {},
    "analysis.change": {"VelocityChange": "monitoring.change"},
    "analysis.drift": {"ClockDrift": "monitoring.drift"},
    "analysis.fk": {"FKSpectrum": "gathers.fk"},
    "analysis.group": {"GroupVelocity": "imaging.group"},
    "analysis.phase": {"PhaseVelocity": "imaging.phase"},
    "analysis.semblance": {"Peak": "gathers.moveout", "VelocitySpectrum": "gathers.semblance"},
    "core.moment_tensor": {"MomentTensor": "mechanisms.moment_tensor", "Radiation": "mechanisms.moment_tensor"},
    "core.records": {"Grid": "records.segments"},
    "core.survey": {"Survey": "surveys.survey"},
}


class _Former(ModuleType):
    """A module that is gone. It imports a class from its new home when that is asked for."""

    def __getattr__(self, name: str) -> object:
        own = self.__name__.partition(".")[2]
        if name not in _MOVED[own]:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MOVED[own][name]}", __package__), name)


def keep_former_paths() -> None:
    """Make the former modules importable, without importing anything."""
    for name in (f"{__package__}.{own}" for own in _MOVED):
        sys.modules.setdefault(name, _Former(name))
