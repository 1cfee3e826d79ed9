"""The public surface as plain data. At a release: python -m tests.surface > tests/data/surface.json"""

import dataclasses
import importlib
import inspect
import json
import re
from pathlib import Path

import obspy_interf as oi
from obspy_interf.cli import main


def _parameters(function):
    """Each parameter as "name kind default"."""
    found = inspect.signature(function).parameters.values()
    return [f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" {p.default!r}") for p in found]


def _members(cls):
    found = {field.name: None for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else {}
    for name in dir(cls):
        owner = next((base for base in cls.__mro__ if name in vars(base)), object)
        if owner.__module__.startswith("obspy_interf"):
            found[name] = _parameters(getattr(cls, name)) if callable(getattr(cls, name)) else None
    return {name: value for name, value in found.items() if not name.startswith("_")}


def documented():
    """Every public object by its name. Classes of results have no public path, so they go by their own name."""
    found = {name: getattr(oi, name) for name in oi.__all__ if name != "synthetic"}
    found |= {f"synthetic.{name}": getattr(oi.synthetic, name) for name in oi.synthetic.__all__}
    reference = (Path(oi.__file__).parents[1] / "docs/api.md").read_text()
    for module, name in re.findall(r"autoclass:: (obspy_interf\.[\w.]+)\.(\w+)", reference):
        found[f"result {name}"] = getattr(importlib.import_module(module), name)
    return found


def _flags(command):
    found = {}
    for option in command.params:
        info = option.to_info_dict()
        default = info["default"] if isinstance(info["default"], int | float | str | list | tuple) else None
        for flag in option.opts + option.secondary_opts:
            found[flag] = {"values": info["nargs"], "required": info["required"], "default": default}
            found[flag] |= {"multiple": info["multiple"], "choices": list(info["type"].get("choices", ()))}
    return found


def surface():
    calls, attributes = {}, []
    for name, item in documented().items():
        attributes.append(name)
        if inspect.isclass(item):
            for member, parameters in _members(item).items():
                attributes.append(f"{name}.{member}")
                calls |= {} if parameters is None else {f"{name}.{member}": parameters}
        if inspect.isfunction(item) or name in ("Correlogram", "Survey", "MomentTensor"):
            calls[name] = _parameters(item)
    flags = {f"{name} {flag}": info for name, cmd in main.commands.items() for flag, info in _flags(cmd).items()}
    return json.loads(json.dumps({"names": attributes, "calls": calls, "flags": flags, "commands": [*main.commands]}))


if __name__ == "__main__":
    now = surface()
    parts = [f'"{name}": {json.dumps(sorted(now[name]))}' for name in ("commands", "names")]
    for name in ("calls", "flags"):
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in sorted(now[name].items()))
        parts.append(f'"{name}": {{\n{lines}\n}}')
    print("{\n" + ",\n".join(parts) + "\n}")
