"""What was released keeps working: names, arguments, defaults and flags may be added to, and nothing else."""

import inspect
import json
import pydoc
from pathlib import Path

from tests.surface import documented, surface

RELEASED = json.loads((Path(__file__).parent / "data/surface.json").read_text())
NOW = surface()


def test_names_and_commands_stay():
    assert not set(RELEASED["names"]) - set(NOW["names"])
    assert not set(RELEASED["commands"]) - set(NOW["commands"])


def broken(old, new):
    """List what would fail, or mean something else, in a call written for the old parameters."""
    old, new = ([[*text.split(" ", 2), None][:3] for text in listed] for listed in (old, new))
    now = {name: (kind, default) for name, kind, default in new}
    before, after = ([name for name, kind, _ in listed if kind.startswith("POSITIONAL")] for listed in (old, new))
    found = ["the order of the positional arguments"] * (after[: len(before)] != before)
    for name, kind, default in old:
        if kind.startswith("VAR"):
            found += [name] * (kind not in {own for own, _ in now.values()})
        elif name not in now or default not in (None, now[name][1]):
            found.append(name)
    known = {name for name, _, _ in old}
    required = [name for name, kind, default in new if default is None and not kind.startswith("VAR")]
    return found + [name for name in required if name not in known]


def test_breaks_are_noticed():
    old = ["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1"]
    assert not broken(old, ["a POSITIONAL_OR_KEYWORD None", "b KEYWORD_ONLY 1", "c KEYWORD_ONLY 2"])
    assert broken(old, [old[0], "b KEYWORD_ONLY 2"]) == broken(old, old[:1]) == ["b"]
    assert broken(old, [*old, "c KEYWORD_ONLY"]) == ["c"]
    assert broken(old, ["a KEYWORD_ONLY", old[1]])


def test_arguments_and_defaults_stay():
    breaks = {name: broken(old, NOW["calls"][name]) for name, old in RELEASED["calls"].items()}
    assert not {name: found for name, found in breaks.items() if found}


def test_flags_stay():
    for flag, old in RELEASED["flags"].items():
        new = NOW["flags"][flag]
        assert new["values"] == old["values"], flag
        assert old["required"] or new["default"] == old["default"], flag
        assert new["required"] <= old["required"] and new["multiple"] >= old["multiple"], flag
        assert not new["choices"] or (old["choices"] and set(old["choices"]) <= set(new["choices"])), flag
    for flag, new in NOW["flags"].items():
        assert flag in RELEASED["flags"] or not new["required"] or flag.split()[0] not in RELEASED["commands"], flag


def test_help_does_not_spell_out_array_like():
    for name, item in documented().items():
        if inspect.isfunction(item) or inspect.isclass(item):
            assert "_SupportsArray" not in pydoc.render_doc(item), name
