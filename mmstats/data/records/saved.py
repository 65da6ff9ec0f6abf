"""The saved form of claims and counts. docs/saved-fits.md describes the layout."""

import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from mmstats._errors import InputError
from mmstats.data.limits import LONGEST_TEXT
from mmstats.data.records.claims import Claims
from mmstats.data.records.counts import Counts, Observed
from mmstats.data.records.event_labels import ORDINARY, EventLabels
from mmstats.data.records.observations import LeftOut, Observations
from mmstats.data.records.reports import Reports
from mmstats.data.records.schedule import SAME_TIME, Schedule
from mmstats.wording.data import on_times
from mmstats.wording.phrases import printable

if TYPE_CHECKING:
    import xarray as xr

# A record has the earliest layout that can hold it.
_LAYOUT = 4
_LAYOUT_WITHOUT_REPORTS = 3
_LAYOUT_WITHOUT_EVENTS = 2


def to_dataset(record: Observations) -> "xr.Dataset":
    """The saved form. It holds the periods too, so that later rules cannot alter an old fit."""
    import xarray as xr

    times = record.times if isinstance(record, Claims) else None
    counts, widths = record._periods or (None, None)
    variables: dict[str, tuple[Any, np.ndarray | None]] = {
        "time": ("claim", times),
        "amount": ("claim", record.amounts),
        "limit": ("claim", record.limits),
        "count": ("period", counts),
        "width": ("period", widths),
    }
    attributes: dict[str, Any] = {"layout": _LAYOUT_WITHOUT_EVENTS, "kind": "claims"}
    if isinstance(record, Counts):
        attributes |= {"kind": "counts", "period_name": record._period}
    for name in ("source", "threshold", "duration", "time_unit", "resolution"):
        attributes[name] = getattr(record, name)
    attributes["window_start"], attributes["window_end"] = record._window
    attributes["first"], attributes["last"] = record._extremes
    # NetCDF gives back a list of one string as a bare string, and has no empty list.
    attributes |= {"assumptions": json.dumps(record._assumptions), "notes": json.dumps(record.notes)}
    if record._portfolio is not None:
        attributes["portfolio"] = record._portfolio
    if record._left_out is not None:
        attributes["left_out"] = json.dumps([asdict(entry) for entry in record._left_out])
    if (labels := record._events) is not None:
        rows = "claim" if isinstance(record, Claims) else "period"
        variables |= {"event": (rows, labels.numbers), "event_count": (rows, labels.excess)}
        attributes |= {"layout": _LAYOUT_WITHOUT_REPORTS, "event_names": json.dumps(labels.names)}
        attributes |= {"events_found": int(labels.found), "event_fewest": labels.fewest}
    if (reports := record._reports) is not None:
        variables |= {
            "loss_period": ("claim", reports.occurred),
            "report_period": ("claim", reports.reported),
        }
        variables |= {"report_time": ("claim", reports.times), "report_edges": ("report_edge", reports.edges)}
        attributes |= {"layout": _LAYOUT, "report_unit": reports.unit}
        attributes |= {"first_report_period": reports.first, "settled_only": int(reports.settled)}

    if (schedule := record._schedule) is not None:
        variables |= {"edges": ("edge", schedule.edges), "exposure": ("piece", schedule.exposure)}
        if schedule.exposure is not None:
            attributes["latest_exposure"] = schedule.latest_exposure
            attributes["exposure_unit"] = json.dumps(schedule.exposure_unit)
        for kind, columns in (("covariate", schedule.covariates), ("factor", schedule.factors)):
            if columns:  # the names are data, since NetCDF does not take every text as the name of a variable
                variables[f"{kind}s"] = (kind, "piece"), np.array(list(columns.values()))
                attributes[f"{kind}_names"] = json.dumps(list(columns))
    return xr.Dataset(
        {name: pair for name, pair in variables.items() if pair[1] is not None}, attrs=attributes
    )


def _array(ds: "xr.Dataset", name: str, dtype: type = float) -> np.ndarray:
    return np.array(ds[name].values, dtype=dtype)


def _sentences(ds: "xr.Dataset", name: str) -> tuple[str, ...]:
    return tuple(printable(sentence, LONGEST_TEXT) for sentence in json.loads(ds.attrs[name]))


def _left_out(ds: "xr.Dataset") -> tuple[LeftOut, ...] | None:
    if "left_out" not in ds.attrs:
        return None
    entries = []
    for entry in json.loads(ds.attrs["left_out"]):
        amount, share = (None if entry[key] is None else float(entry[key]) for key in ("amount", "share"))
        portfolio = None if entry["portfolio"] is None else printable(entry["portfolio"], LONGEST_TEXT)
        entries.append(LeftOut(printable(entry["reason"]), int(entry["rows"]), amount, share, portfolio))
    return tuple(entries)


def _schedule(ds: "xr.Dataset") -> Schedule | None:
    def columns(kind: str) -> dict[str, np.ndarray]:
        if f"{kind}_names" not in ds.attrs:
            return {}
        return dict(zip(_sentences(ds, f"{kind}_names"), _array(ds, f"{kind}s"), strict=True))

    exposed = "latest_exposure" in ds.attrs
    covariates, factors = map(columns, ("covariate", "factor"))
    if not (exposed or covariates or factors or "edges" in ds):
        return None
    edges = _array(ds, "edges")
    if len(edges) != ds.sizes["piece"] + 1 or edges[0] != 0 or edges[-1] != ds.attrs["duration"]:
        raise ValueError("the edges do not fit the window")
    return Schedule(
        edges,
        _array(ds, "exposure") if exposed else None,
        covariates,
        float(ds.attrs["latest_exposure"]) if exposed else None,
        printable(json.loads(ds.attrs["exposure_unit"])) if exposed else "",
        factors,
    )


def _events(ds: "xr.Dataset") -> EventLabels | None:
    if "event_names" not in ds.attrs:
        return None
    counted = ds.attrs["kind"] == "counts"
    numbers, names = _array(ds, "event", np.int64), _sentences(ds, "event_names")
    excess = _array(ds, "event_count", np.int64) if counted else None
    fits = ds["event"].dims == ("period" if counted else "claim",)
    if excess is not None:
        fits = fits and bool(np.all((excess >= 0) & (excess <= _array(ds, "count") * (numbers != ORDINARY))))
    if not fits or np.any((numbers < ORDINARY) | (numbers >= len(names))):
        raise ValueError("the events do not fit the claims")
    labels = EventLabels(
        numbers, names, bool(ds.attrs["events_found"]), int(ds.attrs["event_fewest"]), excess
    )
    if labels.fewest < 1 or np.any(labels.sizes() < labels.fewest):
        raise ValueError("an event has too few claims")
    return labels


def _reports(ds: "xr.Dataset") -> Reports | None:
    if "report_unit" not in ds.attrs:
        return None
    occurred, reported = (_array(ds, name, np.int64) for name in ("loss_period", "report_period"))
    times = _array(ds, "report_time") if "report_time" in ds else None
    first, unit = int(ds.attrs["first_report_period"]), str(ds.attrs["report_unit"])
    edges = _array(ds, "report_edges")
    reports = Reports(occurred, reported, edges, first, unit, bool(ds.attrs["settled_only"]), times)
    spans = len(edges) > 1 and edges[0] == 0 and np.all(np.diff(edges) > 0) and np.isfinite(edges[-1])
    if (
        not spans
        or edges[-1] < ds.attrs["duration"] * (1 - SAME_TIME)
        or unit not in ("day", "month", "year", "step")
    ):
        raise ValueError("the periods of the reports do not fit the window")
    fits = occurred.shape == reported.shape == ds["time"].shape and first >= 0
    if not fits or np.any(
        (occurred < 0) | (reported < np.maximum(occurred, first)) | (reported > reports.last)
    ):
        raise ValueError("the reports do not fit the claims")
    return reports


def _restore(ds: "xr.Dataset") -> Observed:
    def ends(*names: str) -> Any:
        values = (ds.attrs[name] for name in names)
        return tuple(str(np.datetime64(v, "D")) if isinstance(v, str) else float(v) for v in values)

    if ds.attrs["layout"] > _LAYOUT:
        raise InputError("The claims were saved by a newer version of mmstats. Upgrade to read them.")
    exact = ds.attrs["resolution"] == "exact"
    portfolio = printable(ds.attrs["portfolio"], LONGEST_TEXT) if "portfolio" in ds.attrs else None
    shared: dict[str, Any] = {
        "threshold": float(ds.attrs["threshold"]),
        "duration": float(ds.attrs["duration"]),
        "time_unit": printable(ds.attrs["time_unit"]),
        "resolution": printable(ds.attrs["resolution"]),
        "source": printable(ds.attrs["source"], LONGEST_TEXT),
        "notes": tuple(on_times.recognised(note, portfolio) for note in _sentences(ds, "notes")),
        "_assumptions": _sentences(ds, "assumptions"),
        "_window": ends("window_start", "window_end"),
        "_extremes": ends("first", "last"),
        "_periods": None if exact else (_array(ds, "count", np.int64), _array(ds, "width")),
        "_schedule": _schedule(ds),
        "_portfolio": portfolio,
        "_left_out": _left_out(ds),
        "_events": _events(ds),
    }
    if ds.attrs["layout"] > 1 and ds.attrs["kind"] == "counts":
        return Counts(_period=printable(ds.attrs["period_name"]), **shared)
    amounts, limits = (_array(ds, name) if name in ds else None for name in ("amount", "limit"))
    return Claims(times=_array(ds, "time"), amounts=amounts, limits=limits, _reports=_reports(ds), **shared)


def restore(dataset: "xr.Dataset") -> Observed:
    """Restore what `to_dataset` saved. The file may be anyone's, so its text is made printable again."""
    try:
        return _restore(dataset)
    except InputError:
        raise
    except (KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"The saved claims are incomplete or damaged ({printable(error)}).") from error
