// How well predictions held: in the backtest, and in service. Both have the same measures.
import { amount, count, percent } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { card, columns, empty, notice, stat, stats, warnings } from "../../ui/parts.js";

function coverage({ level, coverage, coverage_standard_error: error }) {
  if (coverage == null) {
    return stat(`${percent(level)} intervals held`, "Not known", "too few lives have ended");
  }
  return stat(
    `${percent(level)} intervals held`,
    `${percent(coverage)} of the time`,
    error != null && `standard error ${amount(100 * error, "points", 2)}`,
  );
}

export function backtestFigures({ backtest, request }, unit) {
  if (!backtest) {
    const why = request.parameters
      ? "Its parameters were given, not fitted, so its law is exact only as far as they are right."
      : "Nothing has measured whether its intervals hold.";
    return notice("warn", `This model has no backtest. ${why}`);
  }
  const { skill, mae, width, units, failures, predictions, pseudo_limits: nearer } = backtest;
  const endings = nearer?.length ? "reached a nearer, stand-in limit" : "ended";
  return stats(
    coverage(backtest),
    stat("Mean error", amount(mae, unit), `intervals are ${amount(width, unit)} wide on average`),
    skill != null &&
      stat(
        "Against age alone",
        `${percent(Math.abs(skill))} ${skill < 0 ? "worse" : "better"}`,
        "than a forecast that ignores the readings",
      ),
    stat(
      "Tested on",
      count(predictions, "prediction"),
      `of ${count(units, "asset")}; ${count(failures, "life", "lives")} ${endings}`,
    ),
  );
}

function diagonal(name, end) {
  return { mark: "line", name, tone: "muted", dash: "dot", width: 1, x: [0, end], y: [0, end] };
}

function calibrationChart({ calibration_curve: own, uncalibrated }) {
  const curve = (points, style) =>
    points?.length > 0 && {
      mark: "line",
      x: points.map((point) => point.nominal),
      y: points.map((point) => point.observed),
      ...style,
    };
  const worst = Math.max(...own.map((point) => Math.abs(point.observed - point.nominal)));
  return chart(`Observed and stated chances differ by at most ${percent(worst)}`, {
    x: { title: "Stated chance", share: true, range: [0, 1] },
    y: { title: "Observed share", share: true, range: [0, 1] },
    series: [
      diagonal("Perfect", 1),
      curve(uncalibrated?.calibration_curve, {
        name: "Before calibration",
        tone: "amber",
        dash: "dash",
      }),
      curve(own, { name: "As served", tone: "accent", dots: true }),
    ],
  });
}

function truthChart(sample, unit) {
  const holds = ({ lower, upper, true: life }) =>
    (lower ?? Infinity) <= life && life <= (upper ?? Infinity);
  const points = (cases, style) => ({
    mark: "points",
    x: cases.map((each) => each.true),
    y: cases.map((each) => each.median),
    lower: cases.map((each) => each.lower),
    upper: cases.map((each) => each.upper),
    labels: cases.map((each) => `${each.asset} at age ${amount(each.age, unit)}`),
    ...style,
  });
  const [held, missed] = [sample.filter(holds), sample.filter((each) => !holds(each))];
  const end = Math.max(...sample.map((each) => each.true));
  return chart(`${held.length} of ${sample.length} sampled intervals hold the true life`, {
    x: { title: `True remaining life (${unit})`, fromZero: true },
    y: { title: `Predicted (${unit})`, range: [0, 1.6 * end] },
    series: [
      diagonal("Perfect", end),
      points(held, { name: "Interval held", tone: "accent", size: 5 }),
      points(missed, { name: "Interval missed", tone: "red", symbol: "diamond" }),
    ],
  });
}

export function evidenceCards(measures, unit, where = "") {
  return columns(
    measures.calibration_curve?.length > 0 &&
      card(
        `Calibration${where}`,
        "How often life had ended by the time that was given each chance. On the diagonal is right.",
        calibrationChart(measures),
      ),
    measures.sample?.length > 0 &&
      card(
        `Predicted against true life${where}`,
        "A sample of predictions whose outcome is known: the median and its 90 % interval.",
        truthChart(measures.sample, unit),
      ),
  );
}

export function trackRecordCard(record, unit) {
  const seen = `${count(record.predictions, "prediction")}, ${count(record.failures, "failure")}`;
  return card(
    "Track record",
    "The fleet's predictions as they were issued, set against what then happened.",
    record.coverage == null
      ? empty("No life has ended since a prediction was issued for it.")
      : stats(coverage(record), stat("Root mean square error", amount(record.rmse, unit), seen)),
    warnings(record.warnings),
  );
}
