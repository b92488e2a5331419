import { h } from "../../lib/dom.js";
import { number, percent, words } from "../../lib/format.js";
import { parameterUnit } from "../../lib/methods.js";
import { card, empty, table } from "../../ui/parts.js";

const MOST_ROWS = 60;

/** `[names, value]` for each leaf. Parameters may nest by signal, or in a list of fault modes. */
function leaves(value, names = []) {
  if (Array.isArray(value) && value[0]?.constructor === Object) {
    return value.flatMap((inner, i) => leaves(inner, [...names, `${i + 1}`]));
  }
  if (value?.constructor !== Object) return [[names, value]];
  return Object.entries(value).flatMap(([name, inner]) => leaves(inner, [...names, name]));
}

function shown(value) {
  if (typeof value === "number" || value == null) return number(value, 4);
  if (!Array.isArray(value)) return `${value}`;
  if (Array.isArray(value[0])) return value.slice(0, MOST_ROWS).map((row) => h("div", shown(row)));
  const rest = value.length > 12 ? ", …" : "";
  return (
    value
      .slice(0, 12)
      .map((each) => (typeof each === "number" ? number(each) : shown(each)))
      .join(", ") + rest
  );
}

export function parametersCard(model, fleet) {
  const rows = leaves(model.parameters).slice(0, MOST_ROWS);
  const level = percent(model.parameter_interval_level ?? 0.9);
  const intervals = new Map(leaves(model.parameter_intervals).map(([n, v]) => [n.join("\n"), v]));
  const interval = ([names]) => {
    const ends = intervals.get(names.join("\n"));
    const simple = ends?.length === 2 && !Array.isArray(ends[0]);
    return simple ? `${number(ends[0], 4)} to ${number(ends[1], 4)}` : "–";
  };
  const limited = Object.values(fleet.signals).filter(
    (s) => (s.fail_above ?? s.fail_below) != null,
  );
  const unit = ([names]) => {
    const own = names.length > 1 ? fleet.signals[names.at(-2)] : limited.length === 1 && limited[0];
    return parameterUnit(names.at(-1), model, fleet.time_unit, own?.unit);
  };
  const name = ([names]) => words(names.join(" · "));
  const columns = [
    ["Parameter", (row) => [name(row), h("div.small.muted", unit(row))]],
    ["Estimate", ([, value]) => shown(value), "num"],
    rows.some((row) => interval(row) !== "–") && [`${level} interval`, interval, "num"],
  ];
  return card(
    "Parameters",
    null,
    rows.length ? table("Parameters", columns, rows) : empty("This method has none to show."),
  );
}
