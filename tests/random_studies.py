"""Generators and methods whose results show exactly what they were given, and studies drawn from them."""

import collections
import datetime
import decimal
import fractions
import random
import warnings
import zlib
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

import simstudy

Pair = collections.namedtuple("Pair", "first second")
VALUES = [
    *(1, 1.0, 2.5, -0.0, True, None, "text", 1j, b"raw", range(3), 10**20),
    *([0, 2], (1.0, 2), [[1], [2.0]], {"a": [1.0]}, {3}, Pair(1.0, [2])),
    *(np.float64(3), np.float32(0.5), np.int64(4), np.uint8(200), np.bool_(True), np.str_("a")),
    *(np.array([1.0, 3.0]), np.array([[1, 2]]), np.ma.array([1.0, 2.0], mask=[0, 1])),
    *(pd.Series([1.0, 2.0]), pd.DataFrame({"a": [1, 2]}), pd.Timestamp("2020-01-01")),
    *(datetime.date(2020, 1, 2), decimal.Decimal("1.0"), fractions.Fraction(2, 1)),
]
BUFFER = np.empty(6)


def refilled(x):
    BUFFER[:] = x
    return BUFFER


# Each kind of data: how it is made from six numbers, and how a method gets those back. Those of
# STACKABLE also work on a batch, whose numbers are on the last axis.
STACKABLE = {
    "array": (lambda x: x, lambda d: d),
    "float32": (
        lambda x: x.astype(np.float32),
        lambda d: d.astype(float) + (d.dtype != np.float32),
    ),
    "tuple": (lambda x: (x[..., :2], x[..., 2:]), lambda d: np.concatenate(d, axis=-1)),
    "list": (lambda x: [x[..., :3], x[..., 3:]], lambda d: np.concatenate([*d], axis=-1)),
    "named": (lambda x: Pair(x, x[..., 0]), lambda d: d.first + 0 * d.second[..., None]),
    "dict": (lambda x: {"x": [x], "n": x[..., :1]}, lambda d: d["x"][0]),
    "masked": (lambda x: np.ma.masked_greater(x, 1.5), lambda d: d.filled(0.25)),
}
KINDS = STACKABLE | {
    "buffer": (refilled, lambda d: d),
    "numbers": (lambda x: x.tolist(), np.array),
    "series": (lambda x: pd.Series(x, list("abcdef")), lambda d: d["a":"f"].to_numpy()),
    "frame": (
        lambda x: pd.DataFrame(
            {"x": x, "g": pd.Categorical(list("aabbcc")), "k": pd.array([1] * 6)}
        ),
        lambda d: d["x"].to_numpy() + d["g"].cat.codes.to_numpy() * 0,
    ),
    "sparse": (lambda x: sparse.csr_array(x[None]), lambda d: d.toarray()[0]),
    "object": (lambda x: SimpleNamespace(x=x, note="a"), lambda d: d.x),
}
FROM_A_PLAIN_GENERATOR = [*STACKABLE, "buffer", "numbers"]


def trace(value):
    """A number that changes with a value's type, also within it."""
    return zlib.crc32(f"{type(value)} {value!r}".encode()) / 2**32


def spoil(data):
    """Alter a data set in place, as a careless method would."""
    if isinstance(data, np.ndarray) and data.ndim:
        data[...] = 0
    elif isinstance(data, pd.DataFrame | pd.Series):
        data.iloc[:] = data.iloc[::-1].to_numpy()
    elif isinstance(data, tuple | list | dict):
        for part in data.values() if isinstance(data, dict) else data:
            spoil(part)
        getattr(data, "clear", tuple)()


def draw(rng, kind, index, value=0.0, is_wild=False):
    x = rng.normal(size=6)
    if is_wild and x[5] > 1.6:
        raise OSError("no data")
    if is_wild and x[5] < -1.6:
        warnings.warn("odd data", stacklevel=1)
    return KINDS[kind][0](x + trace(value) / 10)


@simstudy.batched(size=23)
def draw_many(rng, batch, kind, index, value=(), is_wild=False):
    return KINDS[kind][0](rng.normal(size=(batch, 6)) + trace(value) / 10)


def draw_globally(rng, kind, index, value=None, is_wild=False):
    """The global state is seeded anew in a study, so nothing here may depend on it."""
    np.random.random()  # noqa: NPY002
    return draw(rng, kind, index, value, is_wild)


@dataclass(frozen=True)
class Draw(simstudy.Generator):
    kind: str
    index: int
    value: object = None
    is_wild: bool = False

    def sample(self, rng):
        return draw(rng, self.kind, self.index, self.value, self.is_wild)


@dataclass(frozen=True)
class DrawMany(Draw):
    @simstudy.batched(size=70)
    def sample(self, rng, batch):
        return draw_many(rng, batch, self.kind, self.index, self.value)


FORMS = {
    "pvalue": lambda z: special.ndtr(z),
    "result": lambda z: simstudy.Result(z, np.where(z > 2, np.nan, special.ndtr(z))),
    "too large": lambda z: SimpleNamespace(statistic=z, pvalue=1.1 * special.ndtr(z)),
    "estimate": lambda z: simstudy.Estimate(np.where(z > 1.5, np.nan, z), 0.5, z - 1, z + 1, df=3),
    "metrics": lambda z: {"z": z, "above": z > 0, "some": np.where(z > 0, z, np.nan)},
    "decision": lambda z: z > 1,
    "statistic": lambda z: simstudy.Result(z),
    "vector": lambda z: simstudy.Estimate(
        np.stack([z, np.where(z > 1, np.inf, z)], -1), 0.5, null=1
    ),
}


def analyse(data, form, layout, setting=1, habits="", noise=0.0):
    """Of one data set, or of a batch."""
    x = KINDS[layout][1](data)
    z = x[..., 0] + x[..., 4] / 2 + trace(setting) + noise
    if "f" in habits and np.any(x[..., 1] > 1.3):
        raise ArithmeticError("too large")
    if "s" in habits and np.any(x[..., 2] > 1.3):
        raise simstudy.Skip("too far")
    if "w" in habits and np.any(x[..., 3] > 1):
        warnings.warn("rather large", stacklevel=1)
    if "a" in habits:
        spoil(data)
    return FORMS[form](z)


def unchanged(data):
    return data


def analyse_with_more(data, rng, scenario, form, layout, setting=0.5, habits=""):
    if scenario["index"] == 1 and "s" in habits:
        raise simstudy.Skip("not here")
    return analyse(data, form, layout, setting, habits, rng.normal() + trace(scenario["value"]))


@dataclass(frozen=True)
class Analyse(simstudy.HypothesisTest):
    layout: str
    setting: object
    habits: str

    def run(self, data, rng):
        return analyse(data, "result", self.layout, self.setting, self.habits, rng.normal())


@dataclass(frozen=True)
class AnalyseMany(simstudy.Estimator):
    layout: str
    setting: object
    habits: str

    @simstudy.batched(size=9)
    def run(self, data, rng):
        found = analyse(data, "estimate", self.layout, self.setting, self.habits)
        return simstudy.Estimates({"z": found})


@dataclass
class Study:
    """What `simstudy.run` gets, and the same for the plain loop."""

    generator: Any
    design: list
    methods: dict
    draws: list  # for each row of the design
    twins: dict  # for each method: a function of the data, the stream and the row
    replicates: int
    seed: int


def random_study(number):
    choose = random.Random(number)
    generator = choose.choice([draw, draw, draw_many, draw_globally, Draw, DrawMany])
    size = {draw_many: 23, DrawMany: 70}.get(generator)
    may_batch = size or choose.random() < 0.6
    kind = choose.choice(
        list(STACKABLE if size else FROM_A_PLAIN_GENERATOR if may_batch else KINDS)
    )
    design = [
        {"kind": kind, "index": index, "value": value, "is_wild": choose.random() < 0.5}
        for index, value in enumerate(choose.sample(VALUES, 3))
    ]
    methods, twins = {}, {}
    for label in "abc":
        methods[label], twins[label] = _random_method(choose, kind, may_batch)
    draws = [partial(_plain_draw, size, row) for row in design]
    return Study(generator, design, methods, draws, twins, choose.choice([1, 30, 75, 130]), number)


def _plain_draw(size, row, stream_of, replicate):
    if not size:
        return draw(stream_of(replicate, "data"), **row)
    numbers = stream_of(f"block {replicate // size}", "data").normal(size=(size, 6))
    return KINDS[row["kind"]][0](numbers[replicate % size] + trace(row["value"]) / 10)


def _random_method(choose, layout, may_batch):
    """A method, and its plain twin."""
    habits = "".join(habit for habit in "fswa" if choose.random() < 0.4)
    shared = {"layout": layout, "setting": choose.choice(VALUES), "habits": habits}
    options = shared | {"form": choose.choice(list(FORMS))}
    ways = [
        "partial",
        "lambda",
        "more",
        "class",
        "chain",
        *(["batched", "batched class"] * 2 * bool(may_batch)),
    ]
    match choose.choice(ways):
        case "partial":
            method = partial(analyse, **options)
        case "lambda":
            method = lambda data: analyse(data, **options)  # noqa: E731
        case "batched":
            method = partial(simstudy.batched(analyse, size=choose.choice([None, 2, 6])), **options)
        case "chain":  # whose first step other methods may share
            method = simstudy.chain(unchanged, partial(analyse, **options))
        case "more":
            method = partial(analyse_with_more, **options)
            return method, lambda data, rng, row: method(data, rng, row)
        case "class":
            return Analyse(**shared), lambda data, rng, row: Analyse(**shared).run(data, rng)
        case _:
            return AnalyseMany(**shared), lambda data, rng, row: AnalyseMany(**shared).run(
                data, rng
            )
    return method, lambda data, rng, row: analyse(data, **options)
