"""Studies that can run, but do not say what their author meant. Each is refused."""

import difflib
import math
import types
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.errors import UsageError, listing, on_command_line, require
from simstudy.plugin import fingerprint_syntax, labels, parameters
from simstudy.plugin.contract import Generator, Method
from simstudy.plugin.fingerprint import Fingerprint
from simstudy.plugin.functions import FunctionPlugin
from simstudy.plugin.resampling import FEWEST_BEYOND, Resampled, options_of
from simstudy.study import conditions, seeds, truth
from simstudy.study.study import Block, Study


def check_plugins(entries: Mapping[str, tuple[Any, Fingerprint]]) -> None:
    """Refuse a fixed seed in a method, and functions that only their labels tell apart."""
    one_of_each = {type(plugin): (plugin, code) for plugin, code in entries.values()}
    # By their code and all that it reaches: functions that were made by the same lines.
    alike: dict[object, list[Any]] = defaultdict(list)
    for plugin, code in one_of_each.values():
        if isinstance(plugin, Method):
            for step in (*_functions_of(plugin), type(plugin).run):
                seeds.refuse_fixed_seed(step, parameters.name_of(plugin))
        if isinstance(plugin, FunctionPlugin):
            values = labels.spell(labels.plain(dict(plugin.arguments)))
            lines = tuple(id(function.__code__) for function in _functions_of(plugin))
            alike[lines, str(code.parts), values].append(plugin)
    for plugins in alike.values():
        if any(map(_share_a_variable, zip(*map(_functions_of, plugins), strict=True))):
            raise UsageError(
                f"{listing(list(map(parameters.name_of, plugins)), 5)} are the same function with the "
                "same values. Functions that are made in a loop all see the loop's last value. Bind "
                "it, as in `lambda data, p=p: …` or with functools.partial. If copies are meant, give "
                "one function under each label."
            )


def _functions_of(plugin: Any) -> list[types.FunctionType]:
    """The plain function behind a plugin, or those among the steps of its chain."""
    if not isinstance(plugin, FunctionPlugin):
        return []
    function = type(plugin).function
    steps = list(getattr(function, "steps", [function]))
    for step in steps:  # which grows meanwhile
        if isinstance(step, Resampled):
            steps += [*getattr(step.resample, "steps", [step.resample]), step.statistic]
    steps = [getattr(step, "func", step) for step in steps]
    return [step for step in steps if isinstance(step, types.FunctionType)]


def _share_a_variable(functions: Sequence[types.FunctionType]) -> bool:
    """Whether these are several functions that read one outer variable, as those of a loop do."""
    one, other = functions[0], functions[-1]
    if one is other:
        return False
    cells = zip(one.__closure__ or (), other.__closure__ or (), strict=True)
    if any(first is second for first, second in cells):
        return True
    # A module, or what `def` has put under a name, is no loop's variable.
    return any(
        not isinstance(value, types.ModuleType) and getattr(value, "__name__", None) != name
        for code in fingerprint_syntax.nested(one.__code__)
        for name in code.co_names
        if (value := one.__globals__.get(name, types)) is not types
    )


def check_cell(block: Block, generator: Generator, method: Method) -> None:
    """Refuse a value that is set twice, and a method's default that hides the scenario's value."""
    if overridden := block.overridden.get(id(generator)):
        raise UsageError(
            f"The design sets {listing(overridden)}, so the value that was given to "
            f"{parameters.name_of(generator)} itself would not be used. Set it in one place."
        )
    if not isinstance(method, FunctionPlugin):
        return
    for key in method.parameters.keys() - method.arguments.keys() - options_of(method).keys():
        if key in parameters.declared(type(generator)):
            own, of_scenario = method.parameters[key].default, parameters.values_of(generator)[key]
            default = parameters.declared(type(generator))[key].default
            is_set = key in block.designed or of_scenario is not default
            if is_set and labels.plain(own) != labels.plain(of_scenario):
                raise UsageError(
                    f"{parameters.name_of(method)} keeps its own default for {key}, while the "
                    f"scenarios have other values of {key}. To get theirs, give it the argument "
                    f"`scenario`. If the default is meant, set it, as with partial(…, {key}=…)."
                )


def check_warp_speed(study: Study, method: Method, replicates: int) -> None:
    """At warp speed a cell's replicates share their critical value, and so are judged only all together."""
    if not (tail := vars(method).get("_given_warp_tail")):
        return
    name, settings = parameters.name_of(method), study.settings
    require(
        not study.is_round and not settings.precision,
        f"A search or `precision` judges {name} by parts of its replicates. Give it warp_speed=False.",
    )
    fewest = math.ceil(FEWEST_BEYOND * (2 if tail == "both" else 1) / settings.level)
    require(
        replicates >= fewest,
        f"At warp speed, the critical value of {name} needs at least {fewest:,} replicates. Run more.",
    )


def check_names_of_nulls(block: Block, blocks: Sequence[Block]) -> None:
    """Refuse a name in `null` that is nearly that of a method. Those of tests show only in a run."""
    known = {
        name
        for each in (blocks if isinstance(block.null, Mapping) else ())
        for method in each.methods
        for name in (labels.label(method), parameters.name_of(method))
    }
    for name in map(str, block.null if known else ()):
        others = {each.casefold(): each for each in known - set(map(str, block.null))}
        close = difflib.get_close_matches(name.casefold(), others, 1, cutoff=0.8)
        if name not in known and close and not name.startswith(f"{others[close[0]]}: "):
            raise UsageError(
                f"`null` names '{name}', which no method is called. Did you mean '{others[close[0]]}'?"
            )


def texts_wanted(formula: Any) -> list[tuple[str | None, str]]:
    """The texts for which a condition looks; see `conditions.texts_compared`."""
    try:
        return list(conditions.texts_compared(formula))
    except ValueError:  # working the condition out will name the mistake
        return []


def check_conditions(block: Block, blocks: Sequence[Block]) -> None:
    """Refuse a condition that looks for a text that no cell of the study has, such as 'welch' for 'Welch'."""
    for what, formula in (("exclude", block.exclude), ("null", block.null)):
        wanted = texts_wanted(formula)
        texts = _texts_in(blocks) if wanted else {}
        for name, text in wanted:
            known = texts.get(name, set()) if name else set().union(*texts.values(), texts)
            if text in known or (name and name not in texts):
                continue
            close = [each for each in known if each.casefold().strip() == text.casefold().strip()]
            # One job of a multirun has only some of the values, and a function may hold any text.
            is_sure = name is not None and not on_command_line.get()
            if is_sure:
                close = close or difflib.get_close_matches(text, known, 1)
            if close or is_sure:
                hint = (
                    f"Did you mean '{close[0]}'?"
                    if close
                    else f"There is {listing(sorted(known))}."
                )
                raise UsageError(
                    f"`{what}` looks for '{text}', which no cell has. {hint} If that value is not to "
                    "be run, leave it out of the condition."
                )


def _texts_in(blocks: Sequence[Block]) -> dict[str, set[str]]:
    """By each name that a condition may use, its values that are text."""
    texts: dict[str, set[str]] = defaultdict(set)
    for block in blocks:
        nothing = truth.Values({}, {})
        found = [truth.values_of_scenario(block, each) for each in block.generators]
        found += [truth.values_of_cell(block, nothing, each) for each in block.methods]
        for values in found:
            for name, value in values.given.items():
                if isinstance(value, str):
                    texts[name].add(value)
    return dict(texts)
