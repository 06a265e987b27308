"""Every name and argument that was released is still there, in its place and with its default."""

import ast
import inspect
import json
import re
from pathlib import Path

import numpy as np
import pytest

import proxstat as ps
from tests.helpers import ROLES

RELEASED = Path(__file__).parent / "saved" / "format_3_release" / "interface.json"


def arguments(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Warning)):
        return []
    if getattr(value, "__name__", "").endswith("Results"):  # users never construct these
        return []
    return [
        [given.name, given.kind.name, None if given.default is given.empty else repr(given.default)]
        for given in inspect.signature(value).parameters.values()
    ]


def interface(owner=ps, prefix=""):
    """Each public name, with the name, kind and default of each of its arguments."""
    found = {}
    for name in getattr(owner, "__all__", None) or dir(owner):
        if name.startswith("_"):
            continue
        value = getattr(owner, name)
        found[prefix + name] = arguments(value)
        if inspect.ismodule(value) or (inspect.isclass(value) and not issubclass(value, Warning)):
            found |= interface(value, f"{prefix}{name}.")
    return found


def breaks(released, today):
    """The released arguments that a call could no longer give, or leave out, as it did."""
    by_name = {name: (at, kind, default) for at, (name, kind, default) in enumerate(today)}
    lost = []
    for at, (name, kind, default) in enumerate(released):
        if kind == "VAR_KEYWORD":
            continue
        place, new_kind, new_default = by_name.pop(name, (None, None, None))
        moved = kind == "POSITIONAL_OR_KEYWORD" and (place, new_kind) != (at, kind)
        if place is None and kind == "KEYWORD_ONLY" and today[-1][1] == "VAR_KEYWORD":
            continue  # a test of the models gives each of these
        if place is None or moved or default not in (None, new_default):
            lost.append(name)
    required = [name for name, (_, kind, default) in by_name.items() if default is None]
    return lost + [name for name in required if by_name[name][1] != "VAR_KEYWORD"]


def test_the_released_interface_is_kept():
    released, today = json.loads(RELEASED.read_text()), interface()
    assert len(released) > 150
    # None still means True for every estimand of that release: tests/risks/test_risk.py shows it.
    for given in today.values():
        given[:] = [
            [*own[:2], "True"] if own[::2] == ["maximize", "None"] else own for own in given
        ]
    assert not released.keys() - today.keys()
    assert not {name: lost for name in released if (lost := breaks(released[name], today[name]))}


def test_a_moved_renamed_or_newly_required_argument_is_a_break():
    released = arguments(lambda first, second=1, *, third=2: None)
    assert not breaks(released, arguments(lambda first, second=1, more=0, *, third=2: None))
    assert breaks(released, arguments(lambda first, more=0, second=1, third=2: None)) == ["second"]
    assert breaks(released, arguments(lambda first, second=1, third=3: None)) == ["third"]
    assert breaks(released, arguments(lambda first, second=1, *, last: None)) == ["third", "last"]


MODELS = [ps.ProximalRegime, ps.ProximalATE, ps.ProximalDose, ps.NegativeControls]


@pytest.mark.parametrize("kind", [*MODELS, ps.baselines.OutcomeRegression])
def test_every_model_still_takes_each_released_option_at_its_default(data, kind):
    released = json.loads(RELEASED.read_text())["ProximalRegime"]
    options = {
        name: ast.literal_eval(given) for name, how, given in released if how == "KEYWORD_ONLY"
    }
    assert {"doses", "rule_covariates", "treated", "maximize"} <= options.keys()
    table = data.assign(a=data["a"] + np.sin(data.index)) if kind is ps.ProximalDose else data
    assert kind(table, *ROLES.values(), **options)._data.sample.n == len(data)
    if kind is not ps.ProximalRegime:
        with pytest.raises(
            TypeError, match=f"doses is for ProximalRegime, not for {kind.__name__}"
        ):
            kind(table, *ROLES.values(), doses=[0, 1])
    with pytest.raises(TypeError, match="unexpected keyword argument 'wieghts'"):
        kind(table, *ROLES.values(), wieghts="x1")


@pytest.mark.parametrize("kind", MODELS)
def test_each_model_has_help_on_its_own_arguments_and_no_others(kind):
    own = [name for name in inspect.signature(kind).parameters if name != "others"]
    assert re.findall(r"^(\w+) : ", kind.__init__.__doc__, re.MULTILINE) == own
    assert ("doses" in own) == (kind is ps.ProximalRegime)
    assert ("treated" in own) == (kind is not ps.ProximalDose)
