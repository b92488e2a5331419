"""`fit`, `predict`, `advise` and `plot`, on a fleet that a service keeps."""

from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from prognostics.cautions import cautions_in
from prognostics.chain.events import EventRules
from prognostics.chain.records import Given, interpreted, read_records
from prognostics.conditioning.rules import Rules
from prognostics.front.declaring import (
    UNNAMED,
    Declared,
    Levels,
    declared,
    matched,
    register_options,
    split_options,
)
from prognostics.front.life_analysis import LifeAnalysis
from prognostics.front.results import Predictions, Recommendations, evidence
from prognostics.history import Signal, limits_of
from prognostics.reading.columns import Known
from prognostics.reading.frames import from_frame
from prognostics.storage import Json, jsonable
from wearcast.client.connection import Connection, ServiceError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_UNIT = "hours"


class Client(Connection):
    """A service at `url`, used with `key`. A refusal is raised as a `ServiceError`."""

    def fleet(self, name: str) -> "Fleet":
        """A fleet that the service already has."""
        return Fleet(self, name)

    def fit(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        fleet: str,
        assets: Any = None,
        fail_above: Levels = None,
        fail_below: Levels = None,
        signals: Declared = None,
        method: str = "auto",
        options: Any = None,
        parameters: Any = None,
        calibrate: bool = True,
        seed: int = 0,
        read: Mapping[str, Any] | None = None,
        **settings: Any,
    ) -> "Fleet":
        """`prognostics.fit` on the service's `fleet`, which is made if need be.

        The tables add to the data that it holds, and may also be paths of files. `settings` are
        further fleet settings, such as `time_unit`; those that are not given stay as they are.
        """
        served, wanted = Fleet(self, fleet, read), declared(signals, fail_above, fail_below)
        try:
            current = served.settings
        except ServiceError as error:
            if error.status != 404:
                raise
            current = self.request("PUT", served.path, {})
        settings = {name: value for name, value in settings.items() if value is not None}
        if UNNAMED in wanted and readings is None:
            wanted = matched(wanted, current["signal_names"])
        elif readings is not None and (UNNAMED in wanted or not current["time_kind"]):
            # What the library would make of the table: its one signal, and its unit of time.
            names, unit = served.peek(readings)
            wanted = matched(wanted, names) if UNNAMED in wanted else wanted
            if unit and not current["time_kind"] and current["time_unit"] == _DEFAULT_UNIT:
                settings.setdefault("time_unit", unit)
        if wanted:
            settings["signals"] = current["signals"] | {
                name: current["signals"].get(name, {}) | _stated(signal)
                for name, signal in wanted.items()
            }
        served.configure(**settings)
        served.upload(readings, events, assets=assets)
        request = {"method": method, "options": options or {}, "parameters": parameters}
        request |= {"calibrate": calibrate, "seed": seed}
        self.request("POST", f"{served.path}/models", _plain(request))
        return served


class Fleet:
    """A fleet of a service. Tables given to its verbs are stored; the answer is of all it holds.

    `read` is as for `prognostics.fit`, and `warnings` are those of the latest upload.
    """

    def __init__(self, client: Client, name: str, read: Mapping[str, Any] | None = None) -> None:
        self.client = client
        self.name = name
        self.path = f"/v1/fleets/{quote(name, safe='')}"
        self.warnings: list[str] = []
        self._read = dict(read or {})

    @property
    def settings(self) -> Json:
        found: Json = self.client.request("GET", self.path)
        return found

    @property
    def report(self) -> Json | None:
        """That of the active model, if there is one."""
        model = self.settings["model"]
        return model and self.client.request("GET", f"{self.path}/models/{model['id']}")

    def peek(self, readings: Any) -> tuple[list[str], str | None]:
        """The signals and the unit of time that the service finds in a table. Nothing is stored."""
        options = self._options(split_options(self._read, True)[0])
        seen = self.client.upload(f"{self.path}/readings", readings, dry_run=True, **options)
        names = {name for row in seen["preview"] for name in row} - {"asset", "time", "excluded"}
        return sorted(names), seen["read_as"]["time_unit"]

    def configure(self, **settings: Any) -> None:
        """Replace these top-level settings, and keep the others."""
        if settings:
            self.client.request("PATCH", self.path, _plain(settings))

    def upload(self, readings: Any = None, events: Any = None, *, assets: Any = None) -> None:
        """Store tables: data frames, or the paths or bytes of files."""
        if readings is None and events is None and assets is None:
            return
        self.warnings = []
        options = register_options(self._read), *split_options(self._read, readings is not None)
        for kind, table, own in zip(
            ("assets", "readings", "events"), (assets, readings, events), options, strict=True
        ):
            if table is not None:
                report = self.client.upload(f"{self.path}/{kind}", table, **self._options(own))
                self.warnings += cautions_in(report)
                if report["rejected"]:
                    self.warnings.append(f"Rows of the {kind} left out: {report['rejected']:,}.")

    def predict(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        assets: Any = None,
        level: float = 0.9,
        horizon: float | None = None,
        cap: float | None = None,
        points: int | None = None,
    ) -> Predictions:
        """Each asset's remaining life, the most urgent first; see `FittedModel.predict`."""
        self.upload(readings, events, assets=assets)
        path = f"{self.path}/predictions"
        items = self.client.items(path, level=level, horizon=horizon, cap=cap, points=points)
        return Predictions(items, self.warnings)

    def advise(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        assets: Any = None,
        costs: Any = None,
        accepted_risk: float | None = None,
        lead_time: float | None = None,
    ) -> Recommendations:
        """The fleet's open recommendations. Terms that are given become the fleet's settings."""
        if is_dataclass(costs):
            costs = {name: cost for name, cost in _plain(costs).items() if cost}
        terms = {"costs": costs, "accepted_risk": accepted_risk, "lead_time": lead_time}
        self.configure(**{name: value for name, value in terms.items() if value is not None})
        self.upload(readings, events, assets=assets)
        return Recommendations(self.client.items(f"{self.path}/recommendations"), self.warnings)

    def plot(
        self,
        readings: Any = None,
        events: Any = None,
        *,
        assets: Any = None,
        asset: Any = None,
        level: float = 0.9,
    ) -> "Figure":
        """One asset's readings and forecast, or with no `asset` the fleet's. Needs matplotlib."""
        from prognostics.front.charts import CURVE_POINTS, chart

        self.upload(readings, events, assets=assets)
        if asset is None:
            predictions = self.predict(level=level)
        else:
            path = f"{self.path}/assets/{quote(str(asset), safe='')}/rul"
            item = self.client.request("GET", path, level=level, points=CURVE_POINTS)
            predictions = Predictions([item])
        fleet = self.settings
        signals = {}
        for name, fields in (*fleet["derived_signals"].items(), *fleet["signals"].items()):
            signals[name] = Signal(fail_above=fields["fail_above"], fail_below=fields["fail_below"])
        stored = []
        for kind in ("readings", "events"):
            holder = fleet["readings_from"] if kind == "readings" else None
            path = Fleet(self.client, holder).path if holder else self.path
            rows = self.client.items(f"{path}/{kind}", asset=asset)
            rows = [{k: v for k, v in row.items() if k != "excluded"} for row in rows]
            stored.append(Given(from_frame(rows)) if rows else None)
        known = Known(signals, fleet["signal_names"], fleet["time_kind"], fleet["time_unit"])
        records, limits = read_records(stored[0], stored[1], known), limits_of(signals)
        rules = EventRules(fleet["after_failure"], fleet["same_failure_within"])
        timelines = interpreted(records, rules).timelines(
            Rules(records.axis, signals, fleet["limit_rule"]), fleet["end_of_life"] == "maintenance"
        )
        return chart(timelines, limits, predictions, asset)

    def analyse(self, *, level: float = 0.9, horizon: float | None = None) -> LifeAnalysis:
        """The life analysis of all that the fleet holds; see `prognostics.analyse`."""
        asked = {"level": level, "horizon": horizon}
        return LifeAnalysis(self.client.request("POST", f"{self.path}/life-analyses", asked))

    def __repr__(self) -> str:
        report = self.report
        return f"Fleet {self.name!r}. {evidence(report) if report else 'It has no model yet.'}"

    def _options(self, said: Mapping[str, Any]) -> Json:
        return {**said, "on_error": "skip" if self._read.get("skip_bad_rows") else None}


def _stated(signal: Signal) -> Json:
    return {name: value for name, value in asdict(signal).items() if value is not None}


def _plain(value: Any) -> Any:
    """Dataclasses and arrays as JSON."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    is_record = is_dataclass(value) and not isinstance(value, type)
    return jsonable(asdict(value) if is_record else value)
