"""Studies that can run, but probably do not say what their author meant. Each gets a caution."""

import difflib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simstudy.errors import listing
from simstudy.identity.code import Fingerprint
from simstudy.plan import conditions, seeds, statements
from simstudy.plan.study import Block
from simstudy.plugin import labels, parameters
from simstudy.plugin.contract import Generator, Method
from simstudy.plugin.functions import FunctionPlugin
from simstudy.wording import on_command_line


def of_plugins(entries: Mapping[str, tuple[Any, Fingerprint]]) -> dict[str, set[str]]:
    """The cautions about a study's generators or its methods, each with the labels that it concerns."""
    by_class: dict[type, list[str]] = defaultdict(list)
    for label, (plugin, _) in entries.items():
        by_class[type(plugin)].append(label)
    found: dict[str, set[str]] = defaultdict(set)
    # By their code and all that it reaches: functions that were made by the same line.
    alike: dict[object, list[type]] = defaultdict(list)
    for cls, own in by_class.items():
        plugin, code = entries[own[0]]
        name = parameters.name_of(plugin)
        if isinstance(plugin, Method) and (text := seeds.warning_for(plugin, name)):
            found[text].update(own)
        if isinstance(plugin, FunctionPlugin) and hasattr(type(plugin).function, "__code__"):
            values = labels.spell(labels.plain(dict(plugin.arguments)))
            alike[id(type(plugin).function.__code__), str(code.parts), values].append(cls)
    for classes in alike.values():
        functions = {id(vars(cls)["function"].__func__) for cls in classes}
        if len(functions) > 1 and _reads_outer_names(classes[0]):
            names = [parameters.name_of(entries[by_class[cls][0]][0]) for cls in classes]
            text = (
                f"{listing(names, 5)} are the same function with the same values. Functions that are "
                "made in a loop all see the loop's last value. Bind it, as in "
                "`lambda data, p=p: …` or with functools.partial."
            )
            found[text].update(label for cls in classes for label in by_class[cls])
    return found


def _reads_outer_names(cls: Any) -> bool:
    code = cls.function.__code__
    return bool(code.co_freevars or code.co_names)


def of_cell(block: Block, generator: Generator, method: Method) -> Iterator[str]:
    """The cautions about one scenario with one method."""
    if overridden := block.overridden.get(id(generator)):
        yield (
            f"The design sets {listing(overridden)}, so the value that was given to "
            f"{parameters.name_of(generator)} itself is not used. Set it in one place."
        )
    if not isinstance(method, FunctionPlugin):
        return
    for key in method.parameters.keys() - method.arguments.keys():
        if key in parameters.declared(type(generator)):
            own, of_scenario = method.parameters[key].default, parameters.values_of(generator)[key]
            default = parameters.declared(type(generator))[key].default
            is_set = key in block.designed or of_scenario is not default
            if is_set and labels.plain(own) != labels.plain(of_scenario):
                yield (
                    f"{parameters.name_of(method)} keeps its own default for {key}, while the "
                    f"scenarios have other values of {key}. To get theirs, give it the argument "
                    f"`scenario`. If the default is meant, set it, as with partial(…, {key}=…)."
                )


def of_conditions(block: Block, blocks: Sequence[Block]) -> Iterator[str]:
    """A condition may look for a text that no cell of the study has, such as 'welch' for 'Welch'."""
    for what, formula in (("exclude", block.exclude), ("null", block.null)):
        try:
            wanted = list(conditions.texts_compared(formula))
        except ValueError:  # working the condition out will name the mistake
            continue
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
                yield f"`{what}` looks for '{text}', which no cell has. {hint}"


def _texts_in(blocks: Sequence[Block]) -> dict[str, set[str]]:
    """By each name that a condition may use, its values that are text."""
    texts: dict[str, set[str]] = defaultdict(set)
    for block in blocks:
        nothing = statements.Values({}, {})
        found = [statements.values_of_scenario(block, each) for each in block.generators]
        found += [statements.values_of_cell(block, nothing, each) for each in block.methods]
        for values in found:
            for name, value in values.given.items():
                if isinstance(value, str):
                    texts[name].add(value)
    return dict(texts)
