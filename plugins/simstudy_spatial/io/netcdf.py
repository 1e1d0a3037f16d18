"""A field from the datasets of one or more files that follow each other in time."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy import UsageError
from simstudy.toolkit import listing, require, unknown
from simstudy_spatial.data import doubts
from simstudy_spatial.data.field import SLICE_VALUES, GridField
from simstudy_spatial.data.points import PointField
from simstudy_spatial.data.streamed import StreamedField
from simstudy_spatial.io import axes, joinedtimes, selecting, timeaxis
from simstudy_spatial.io.masking import Mask
from simstudy_spatial.io.places import Places, places_of

# Sites are held in memory. Where they have more values than this, a random part of them is read.
MOST_AT_SITES = 4 * 10**7
Read = Callable[[int, int], np.ndarray]  # the values from one time step up to another
_VERTICAL = r"(?i)lev|depth|height|alt|isobaric|pressure|^z"


@dataclass(frozen=True)
class Wanted:
    """What the user said about the files; see the flags of the reader."""

    var: str | None = None
    select: Mapping[str, str] = field(default_factory=dict)
    fills: Sequence[float] = ()
    time: str | None = None
    crs: str | None = None


@dataclass
class Found:
    """A field, a phrase for what it is, and the selection that would pick its last time."""

    data: Any
    what: str
    notes: list[str] = field(default_factory=list)
    last_time: str = ""
    are_polygons: bool = False
    is_factor: bool = False  # whether its values are the codes of names
    has_lengths: bool = False  # whether the file says that planar positions are lengths
    counts_cells: bool = False  # whether they are only numbers of rows and columns
    flags: dict[str, str] = field(default_factory=dict)  # the var and layer, if they were not given

    def doubt(self, in_python: tuple[str, str] | None = None) -> doubts.Doubt | None:
        """Any doubt that the field's positions are distances; see `doubts.of_degrees`."""
        if self.data.is_spherical or self.has_lengths:
            return None
        if self.counts_cells:
            return doubts.of_counters("coordinates in a unit of length")
        y, x, _ = self.data.places()
        return doubts.of_degrees(y, x, in_python)


@dataclass(frozen=True)
class _Stored:
    """One file's part of a field, not yet read."""

    variable: Any
    time: Any  # its coordinate, which has no dimension if the file holds one step
    places: Places
    mask: Mask
    ranges: dict[str, str]  # of lat and lon, for sites

    @property
    def along(self) -> list[str]:
        return [] if self.time is None else list(self.time.dims)

    def read(self, steps: np.ndarray) -> np.ndarray:
        """The values (time, …) at these steps: in the grid's order, or as they are stored."""
        variable, merged = self.variable, ["expver"] if "expver" in self.variable.dims else []
        if self.along:
            unbroken = np.array_equal(steps, np.arange(steps[0], steps[0] + len(steps)))
            variable = variable.isel(
                {self.along[0]: slice(steps[0], steps[-1] + 1) if unbroken else steps}
            )
        try:
            stored = (
                variable.compute().transpose(*merged, *self.along, *self.places.dimensions).values
            )
        except Exception as error:  # each library has its own errors for a broken file
            raise UsageError(
                f"{variable.name} cannot be read ({error}). The file may be damaged."
            ) from error
        values = self.mask(np.array(stored, float, order="C"))
        if merged:  # ERA5's final values, and its preliminary ones where those are lacking
            values = np.take_along_axis(values, np.isnan(values).argmin(axis=0)[None], 0)[0]
        values = values if self.along else values[None]
        return (
            self.places.layout.apply(values)
            if self.places.layout
            else values.reshape(len(values), -1)
        )


def _time_of(dataset: Any, variable: Any, places: Places, given: str | None) -> Any:
    time = axes.axes_of(dataset, variable).get("time")
    others = [d for d in variable.dims if d not in places.dimensions]
    if given:
        if (
            given in dataset.variables
            and dataset[given].ndim == 1
            and dataset[given].dims[0] in others
        ):
            return dataset[given]
        if given not in others:
            raise unknown(f"dimension of {variable.name} for --time", given, others)
        return dataset[given]
    if time is not None and time.dims[0] in others:
        return time
    if years := [d for d in others if str(d).lower() in ("year", "years")]:
        return dataset[years[0]]
    scalars = [
        c for key, c in dataset.variables.items() if not c.dims and axes.role_of(key, c) == "time"
    ]
    return axes.best_time(scalars)


def _stored(dataset: Any, wanted: Wanted) -> _Stored:
    name = axes.chosen_field(dataset, wanted.var).name
    notes = [*dataset.encoding.get("notes", ()), *([] if wanted.var else axes.left_out(dataset))]
    if refusal := dataset[name].encoding.get("refusal"):
        raise UsageError(refusal)
    centred = timeaxis.within_their_periods(dataset)
    joined = joinedtimes.named(dataset, dataset[name], wanted.time)
    select = {key: value for key, value in wanted.select.items() if key != joined}
    dataset, ranges = selecting.selected(dataset if centred is None else centred, name, select)
    if joined:
        dataset = joinedtimes.joined(dataset, joined)
        if joined in wanted.select:
            dataset, _ = selecting.selected(dataset, name, {joined: wanted.select[joined]})
    variable = dataset[name]
    places = places_of(dataset, variable, wanted.crs)
    time = dataset[joined] if joined else _time_of(dataset, variable, places, wanted.time)
    used = [*places.dimensions, *(() if time is None else time.dims), "expver"]
    extras = {d: selecting.labels_of(variable[d]) for d in variable.dims if d not in used}
    if open_ := {d: options for d, options in extras.items() if len(options) != 1}:
        raise _left_open(dataset, variable, open_, has_time=time is not None and time.size > 1)
    require(variable.size, f"{name} has no time steps.")
    variable = variable.isel(dict.fromkeys(extras, 0))
    if "expver" in variable.dims:
        variable = variable.isel(expver=np.argsort(variable["expver"].values))
    if ranges:
        require(places.lat is not None, f"{name} has no latitude and longitude. Select by y and x.")
        places = Places(places.dimensions, None, places.lat, places.lon)
    mask = Mask(variable, wanted.fills)
    mask.notes += notes
    if centred is not None:
        mask.notes.append(
            "Each time stamp ends its period, so the middle of its bounds is used instead."
        )
    return _Stored(variable, time, places, mask, ranges)


def _left_open(
    dataset: Any, variable: Any, open_: dict[Any, list[str]], *, has_time: bool
) -> UsageError:
    """The error for dimensions that are neither space nor time, with what can be done about them."""
    first, *others = open_
    rest = [f"{d}={listing(open_[d][:1])}" for d in others]
    choices = [{"select": ",".join([f"{first}={option}", *rest])} for option in open_[first]]
    fix = {"select": ",".join([f"{first}={listing(open_[first][:1])}", *rest])}
    advice = (
        "If one of them counts years or the members of an ensemble, make it the time, as with "
        f"--time {first}."
    )
    if names := joinedtimes.coordinates_over(dataset, variable.dims):
        advice = f"For all the times in one series, add --time {names[0]}."
        choices.insert(0, {"time": names[0]})
    elif not has_time and not re.search(_VERTICAL, str(first)):
        choices.insert(0, {"time": str(first)})
    listed = "; ".join(f"{d}: {listing(options, 40)}" for d, options in open_.items())
    return UsageError(
        f"{variable.name} also varies with {listed}. Choose with --select {fix['select']}. {advice}",
        fix=fix,
        choices=choices,
    )


def _require_alike(first: _Stored, other: _Stored) -> None:
    def outline(places: Places) -> Any:
        if places.layout:
            return np.r_[
                places.layout.grid.shape, places.layout.grid.rows, places.layout.grid.columns
            ]
        return np.ravel([places.lat, places.lon])

    one, two = outline(first.places), outline(other.places)
    if one.shape != two.shape or not np.allclose(one, two, 1e-6, 1e-4, equal_nan=True):
        grids = [
            each.places.layout.grid if each.places.layout else "list of sites"
            for each in (first, other)
        ]
        raise UsageError(
            f"The files have different grids: a {grids[0]} and a {grids[1]}. Regrid them to one."
        )
    kinds = [
        f"{v.name} in {v.attrs.get('units', 'no units')}" for v in (first.variable, other.variable)
    ]
    require(
        kinds[0] == kinds[1],
        f"The files hold different things: {' and '.join(kinds)}. Give one variable's files.",
    )


def field_in(datasets: Sequence[Any], wanted: Wanted) -> Found:
    """The field in these datasets. A large one on a grid is read as it is needed."""
    files, refusals = [], []
    for dataset in datasets:
        try:
            files.append(_stored(dataset, wanted))
        except selecting.NothingSelected as error:
            refusals.append(error)
    if not files:
        raise refusals[0]
    first = files[0]
    for other in files[1:]:
        _require_alike(first, other)
    lengths = [file.time.size if file.along else 1 for file in files]
    times = [file.time for file in files if file.time is not None]
    notes = []
    if len(files) > 1 and not times:
        notes.append("The files have no times, so they count as steps in the order given.")
    require(
        len(times) in (0, len(files)),
        "Several files need a time coordinate each, to be put in order.",
    )
    stamps = timeaxis.from_axes(times) if times else np.arange(len(files))
    if len(files) == 1 and len(stamps) > 1 and not np.any(stamps < 1e30):
        notes.append(
            "The time stamps were never written, so the steps count in their stored order."
        )
        stamps = np.arange(len(stamps))
    order = timeaxis.in_order(stamps)
    stamps = stamps[order]
    source = np.repeat(np.arange(len(files)), lengths)[order]
    position = np.concatenate([np.arange(length) for length in lengths])[order]

    def stored(start: int, stop: int) -> np.ndarray:
        pieces = np.split(np.arange(start, stop), np.flatnonzero(np.diff(source[start:stop])) + 1)
        parts = [files[source[p[0]]].read(position[p]) for p in pieces]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    if "expver" in first.variable.dims:
        notes.append("The versions in expver are joined: each value is from the first that has it.")
    elif "expver" in wanted.select or joinedtimes.DIMENSION in first.variable.dims:
        # Another version's steps are empty, and so are those that a run does not have.
        kept = [step for step in range(len(source)) if not np.isnan(stored(step, step + 1)).all()]
        require(kept, f"{first.variable.name} has no values at these times. Change --select.")
        if len(kept) < len(source):
            notes.append(f"{len(source) - len(kept)} time steps without values are left out.")
        source, position, stamps = source[kept], position[kept], stamps[kept]
    slots = timeaxis.slots(stamps, notes)
    read, length = _with_absent_steps(stored, slots), int(slots[-1]) + 1
    data = (
        _on_grid(first.places, length, read)
        if first.places.layout
        else _at_sites(first, length, read, notes)
    )
    last = files[source[-1]]
    last_time = ""
    if last.along:
        last_time = f"{last.time.name}={selecting.labels_of(last.time)[position[-1]]}"
    notes += dict.fromkeys(note for file in files for note in file.mask.notes)
    notes += first.places.notes
    name = str(first.variable.name)
    known = {key: getattr(first.places, key) for key in ("has_lengths", "counts_cells")}
    return Found(data, name, notes, last_time, **known)


def _with_absent_steps(stored: Read, slots: np.ndarray) -> Read:
    """From a reader of the stored steps, one of an even time axis on which they have these numbers."""
    if slots[-1] + 1 == len(slots):
        return stored

    def read(start: int, stop: int) -> np.ndarray:
        first, last = np.searchsorted(slots, [start, stop]).tolist()
        present = stored(first, max(last, first + 1))  # one step at least, for its shape
        values = np.full((stop - start, *present.shape[1:]), np.nan)
        values[slots[first:last] - start] = present[: last - first]
        return values

    return read


def _on_grid(places: Places, times: int, read: Read) -> GridField:
    assert places.layout is not None
    data = StreamedField(places.layout.grid, times, read).held_if_small()
    if isinstance(data, StreamedField):
        next(data.slices())  # so that what is masked is known
    if (
        places.lat is not None
        and places.lon is not None
        and np.isfinite(places.lat + places.lon).all()
    ):
        lat, lon = places.layout.apply(np.stack([places.lat, places.lon]))
        data.located = lat.ravel(), lon.ravel()
    return data


def _at_sites(first: _Stored, times: int, read: Read, notes: list[str]) -> PointField:
    lat, lon = np.ravel(first.places.lat), np.ravel(first.places.lon)  # type: ignore[arg-type]
    placed = (np.abs(lat) <= 90) & (np.abs(lon) <= 720)
    require(
        placed.any(),
        "No place has both a longitude and a latitude within ±90°. Check the coordinates.",
    )
    if not placed.all():
        notes.append(f"{np.sum(~placed):,} places have no position, and are left out.")
    for role, wanted in first.ranges.items():
        placed &= selecting.within(
            role, wanted, lat if role == "lat" else lon, circular=role == "lon"
        )
    index, most = np.flatnonzero(placed), max(MOST_AT_SITES // times, 2000)
    if len(index) > most:
        notes.append(f"A random {most:,} of the {len(index):,} places are read, to save memory.")
        index = np.sort(np.random.default_rng(0).choice(index, most, replace=False))
    length = max(1, SLICE_VALUES // len(lat))
    values = np.concatenate(
        [read(t, min(t + length, times))[:, index] for t in range(0, times, length)]
    )
    # Ocean models repeat some cells round their edges, and put land cells anywhere.
    keys = np.column_stack([lat[index], lon[index] % 360, np.nansum(values, axis=0)]).round(5)
    kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    kept = kept[~np.isnan(values[:, kept]).all(axis=0)]
    require(len(kept), "The field has no values: all are missing.")
    if len(kept) < len(index):
        notes.append(
            f"{len(index) - len(kept):,} places are empty or repeat another, and are left out."
        )
    return PointField(values[:, kept], lat[index[kept]], lon[index[kept]])
