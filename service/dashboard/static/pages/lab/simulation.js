import { work } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { amount, number, percent, words } from "../../lib/format.js";
import { parameterUnit } from "../../lib/methods.js";
import { chart } from "../../ui/chart.js";
import { card, columns, empty, table, warnings } from "../../ui/parts.js";
import { region } from "../../ui/region.js";

function pathsCard({ times, signals: { value }, paths, failure_times: ends }, unit) {
  const limit = value.fail_above;
  // A path is drawn as far as its failure, which may come between two of its points.
  const cut = value.paths.map((levels, i) => {
    const kept = times.filter((time) => time < (ends[i] ?? Infinity));
    const end = ends[i] == null ? [[], []] : [[ends[i]], [limit]];
    return { x: [...kept, ...end[0], null], y: [...levels.slice(0, kept.length), ...end[1], null] };
  });
  const failed = ends.filter((end) => end != null);
  const [x, y] = ["x", "y"].map((side) => cut.flatMap((each) => each[side]));
  return card(
    "Paths",
    `${value.paths.length} of ${number(paths)}.`,
    chart(`${value.paths.length} simulated paths of wear`, {
      x: { title: `Time (${unit})` },
      y: { title: "Wear" },
      series: [
        { mark: "line", name: "Path", tone: "accent", width: 1, opacity: 0.6, x, y },
        {
          mark: "points",
          name: "Failure",
          tone: "red",
          symbol: "diamond",
          x: failed,
          y: failed.map(() => limit),
        },
      ],
      rules: [{ y: limit, tone: "red", label: `Limit ${number(limit, 6)}` }],
    }),
  );
}

function histogramCard({ histogram: { edges, counts, beyond_horizon: beyond }, law, paths }, unit) {
  const widths = counts.map((_, i) => edges[i + 1] - edges[i]);
  const x = widths.map((width, i) => edges[i] + width / 2);
  const y = counts.map((count, i) => count / paths / widths[i]);
  return card(
    "Failure times",
    [
      "The histogram against the exact law.",
      beyond > 0 && ` ${percent(beyond / paths)} had not failed by the end.`,
    ],
    beyond === paths
      ? empty("No path reached the limit.")
      : chart("A histogram of the failure times, with the exact density", {
          x: { title: `Failure time (${unit})` },
          y: { title: `Density (1/${unit})` },
          series: [
            { mark: "bars", name: "Simulated", tone: "accent", x, y },
            { mark: "line", name: "Exact law", tone: "ink", x: law.times, y: law.density },
          ],
        }),
  );
}

function figuresCard({ mean, standard_deviation: deviation, quantiles }, unit) {
  const rows = [
    ["Mean life", mean],
    ["Standard deviation", deviation],
    ["5 % point", quantiles["0.05"]],
    ["Median", quantiles["0.5"]],
    ["95 % point", quantiles["0.95"]],
  ];
  const shown = [
    ["Figure", ([name]) => name],
    ["Simulated", ([, figure]) => amount(figure.value, unit, 4), "num"],
    ["Standard error", ([, figure]) => amount(figure.standard_error, unit, 2), "num"],
    ["Exact", ([, f]) => (f.exact == null ? "infinite" : amount(f.exact, unit, 4)), "num"],
  ];
  return card("Simulated and exact", null, table("Simulated and exact figures", shown, rows));
}

function refitCard({ signals: { value } }, model, unit) {
  const { moments, mle, paths } = value.refit;
  const estimate =
    ({ parameters, parameter_intervals: intervals }) =>
    (name) => [
      number(parameters?.[name], 4),
      intervals[name] &&
        h("div.small.muted", intervals[name].map((end) => number(end, 4)).join(" to ")),
    ];
  const shown = [
    [
      "Parameter",
      (name) => [words(name), h("div.small.muted", parameterUnit(name, model, unit, "wear"))],
    ],
    ["True", (name) => number(model.parameters[name], 4), "num"],
    ["By moments", estimate(moments), "num"],
    ["By likelihood", estimate(mle), "num"],
  ];
  return card(
    "Estimated back",
    `From ${number(paths)} of the paths, with 90 % intervals.`,
    table("Refitted parameters", shown, Object.keys(model.parameters)),
    warnings([moments.reason, mle.reason].filter(Boolean), "No estimate"),
  );
}

export function simulationRegion(view, settings) {
  const load = async (signal) => {
    const { model, limit, paths, seed, unit } = settings();
    const body = { ...model, fail_above: limit, paths, seed, refit: true };
    return { model, unit, result: await work("simulations", body, signal) };
  };
  const draw = ({ model, unit, result }) => [
    warnings(result.warnings),
    columns(pathsCard(result, unit), histogramCard(result, unit)),
    columns(figuresCard(result, unit), refitCard(result, model, unit)),
  ];
  return region(view, load, draw, { waiting: "Simulating" });
}
