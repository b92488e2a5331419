import { life, percent } from "../../lib/format.js";
import { chart } from "../../ui/chart.js";
import { intervalBar } from "../../ui/interval.js";
import { card, table } from "../../ui/parts.js";

export function riskCard({ status, curve, median, end_of_life, details, time_unit: unit }) {
  if (status !== "ok" || !curve) return null;
  const title = end_of_life === "maintenance" ? "Chance of maintenance" : "Chance of failure";
  const doubt = details.uncertainty?.lack_of_data;
  return card(
    title,
    [
      "If it keeps running as it does now.",
      doubt >= 0.01 && ` ${percent(doubt)} of the spread comes from a lack of data.`,
    ],
    chart(`${title} over time; the median life is ${life(median, unit)}`, {
      x: { title: `From the latest data (${unit})` },
      y: { title, share: true, range: [0, 1.02] },
      series: [
        {
          mark: "line",
          name: title,
          tone: "accent",
          filled: true,
          x: curve.time,
          y: curve.failure_probability,
        },
      ],
      rules: [median != null && { x: median, dash: "dot", label: "Median" }],
    }),
  );
}

/** `rows` are `[name, share]`. */
export function shareTable(what, rows) {
  const bar = ([, share]) => intervalBar({ lower: 0, upper: Math.abs(share) }, 1, "good");
  const shown = [
    [what, ([name]) => name],
    ["Share", ([, share]) => percent(share), "num"],
    ["0 to 100 %", bar, "bar"],
  ];
  return table(`Share of each ${what.toLowerCase()}`, shown, rows);
}

export function driversCard({ failure_modes, details }) {
  const modes = Object.entries(failure_modes).sort((a, b) => b[1] - a[1]);
  const drivers = (details.drivers ?? []).map(({ sensor, share }) => [sensor, share]);
  if (modes.length > 1) {
    const about = "The chance that each limit is the first to be reached.";
    return card("Failure modes", about, shareTable("Signal", modes.slice(0, 10)));
  }
  if (details.why?.length && drivers.length < 2) {
    const reasons = details.why.map(({ name, share }) => [name, share]);
    const about = "What raises this asset's risk above the fleet's.";
    return card("Why", about, shareTable("Signal or attribute", reasons));
  }
  const about = "Each sensor's part in the wear that the model sees.";
  return drivers.length > 1 && card("Driving sensors", about, shareTable("Sensor", drivers));
}
