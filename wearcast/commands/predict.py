import math
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import orjson
import typer
from pydantic import ValidationError
from typer.core import TyperCommand

from prognostics.errors import CannotFit, InvalidInput
from prognostics.history import Signal

if TYPE_CHECKING:
    from prognostics.reading.options import ReadOptions

_PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_UNNAMED = "value"
Limits = Annotated[
    list[str] | None,
    typer.Option(metavar="[SIGNAL=]LEVEL", help="A unit has failed there. May be repeated."),
]
Settings = list[str] | None


def predict(
    file: Annotated[Path, typer.Argument(help="CSV, xlsx, Parquet or JSON; - is standard input.")],
    fail_above: Limits = None,
    fail_below: Limits = None,
    events: Annotated[Path | None, typer.Option(help="A table of asset, time and kind.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="[default: the header's, or hours]")] = None,
    method: str = "auto",
    level: Annotated[float, typer.Option(help="Of the interval.")] = 0.9,
    horizon: Annotated[
        float | None, typer.Option(help="Add the chance of failing by then.")
    ] = None,
    costs: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="PLANNED FAILURE", help="Of a planned replacement, and of a failure."),
    ] = None,
    accepted_risk: Annotated[float, typer.Option(help="Of failing before a replacement.")] = 0.05,
    lead_time: Annotated[float, typer.Option(help="To arrange a replacement.")] = 0.0,
    settings: Annotated[
        Settings,
        typer.Option(
            "--set",
            metavar="OPTION=VALUE",
            help="How to read FILE, as for an upload: timezone=Europe/Paris. May be repeated. "
            "For the events: events.OPTION=VALUE.",
        ),
    ] = None,
    skip_bad_rows: Annotated[bool, typer.Option("--skip-bad-rows")] = False,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="[CHART]", help="Draw a png, svg or pdf. [default: wearcast.png]"),
    ] = None,
) -> None:
    """Remaining life and advice from a file of readings. Needs no server, and stores nothing."""
    from prognostics.chain.figures import Question
    from prognostics.maintenance.costs import Costs
    from prognostics.reading.columns import Known
    from prognostics.reading.report import Unreadable
    from wearcast.offline import answer, files

    for hint, sound, rule in (
        ("--level", 0 < level < 1, "lie between 0 and 1"),
        ("--accepted-risk", 0 < accepted_risk < 1, "lie between 0 and 1"),
        ("--horizon", horizon is None or 0 < horizon < math.inf, "be positive"),
        ("--lead-time", 0 <= lead_time < math.inf, "not be negative"),
        ("--plot", not plot or plot.suffix.lower() in _PICTURES, "end in .png, .svg or .pdf"),
    ):
        if not sound:
            raise typer.BadParameter(f"must {rule}", param_hint=hint)
    signals = _signals(fail_above or [], fail_below or [])
    if not signals and not events:
        raise typer.BadParameter(
            "say what failure is: a limit with --fail-above or --fail-below, or --events"
        )
    for_readings, for_events = _options(settings or [])
    question, reading, prefix = Question(level, horizon), file, ""
    try:
        policy = answer.Policy(costs and Costs(*costs), accepted_risk, lead_time)
        known = Known(signals, time_unit=time_unit)
        data = files.read_readings(file, for_readings, known, skip=skip_bad_rows)
        if events:
            reading, prefix = events, "events."
            files.add_events(data, events, for_events, known, skip=skip_bad_rows)
        found = answer.answer(data, _matched(signals, data.signals), method, question, policy, seed)
    except Unreadable as error:
        choice = "|".join(error.choices) if 0 < len(error.choices) < 6 else "..."
        hint = f" (--set {prefix}{error.option}={choice})" if error.option else ""
        sys.exit(f"wearcast: {reading}: {error}{hint}")
    except (InvalidInput, CannotFit) as error:
        sys.exit(f"wearcast: {error}")
    if as_json:
        typer.echo(orjson.dumps(answer.as_json(found), option=orjson.OPT_INDENT_2))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        typer.echo(answer.as_table(found, question).encode(encoding, "backslashreplace"))
    if plot:
        from wearcast.offline.chart import draw

        draw(found, level, plot)
        typer.echo(f"The chart is in {plot}.", err=True)


def _signals(above: list[str], below: list[str]) -> dict[str, Signal]:
    signals: dict[str, Signal] = {}
    for side, texts in (("fail_above", above), ("fail_below", below)):
        for text in texts:
            name, _, number = text.rpartition("=")
            try:
                level: Any = float(number)
            except ValueError:
                level = math.nan
            if not math.isfinite(level):
                hint = "--" + side.replace("_", "-")
                raise typer.BadParameter(f"{number!r} is not a number", param_hint=hint)
            name = name.strip() or _UNNAMED
            signals[name] = signal = replace(signals.get(name, Signal()), **{side: level})
            if (
                side == "fail_below"
                and signal.fail_above is not None
                and level >= signal.fail_above
            ):
                raise typer.BadParameter(
                    "must be less than --fail-above", param_hint="--fail-below"
                )
    return signals


def _matched(declared: dict[str, Signal], present: list[str]) -> dict[str, Signal]:
    """A limit with no name is that of the file's only signal."""
    if _UNNAMED in declared and len(present) == 1:
        declared = {present[0] if name == _UNNAMED else name: s for name, s in declared.items()}
    for name in declared.keys() - set(present):
        what = "say which signal the limit is of" if name == _UNNAMED else f"no signal {name!r}"
        example = f", as in --fail-above '{present[0]}=10'" if present else ""
        raise InvalidInput(f"{what}{example}. The file has: {', '.join(present) or 'none'}")
    return declared


def _options(settings: list[str]) -> "tuple[ReadOptions, ReadOptions]":
    """Those of the readings and those of the events. They share how times and text are written."""
    from prognostics.reading.options import ReadOptions
    from service.core.problems import invalid_fields

    pairs = [(name, value) for name, _, value in (text.partition("=") for text in settings)]
    own = [pair for pair in pairs if not pair[0].startswith("events.")]
    shared = [pair for pair in own if pair[0] in ("timezone", "date_order", "encoding")]
    of_events = [(name[7:], value) for name, value in pairs if name.startswith("events.")]
    try:
        return ReadOptions.from_pairs(own), ReadOptions.from_pairs(shared + of_events)
    except ValidationError as error:
        detail = str(invalid_fields(error.errors(), ["query"]))
        raise typer.BadParameter(detail, param_hint="--set") from None


class _Command(TyperCommand):
    """Lets `--plot` go without a file name, which Typer cannot express."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        if "--plot" in args:
            at = args.index("--plot") + 1
            if not "".join(args[at : at + 1]).lower().endswith(_PICTURES):
                args = [*args[:at], "wearcast.png", *args[at:]]
        return super().parse_args(ctx, args)


def register(app: typer.Typer) -> None:
    app.command(cls=_Command)(predict)
