// Shows how a file was read, and turns the user's corrections into reading options.
import { h } from "../../lib/dom.js";
import { count, moment, words } from "../../lib/format.js";
import { button, field, input, select } from "../../ui/forms.js";
import { faultList, notice, table, warnings } from "../../ui/parts.js";

/** Role: `[label, the option that gives it]`. A column with no other role is a signal. */
const ROLES = {
  asset: ["Asset", "asset_column"],
  time: ["Time or usage", "time_column"],
  signal: ["Signal", null],
  tag: ["Name of the signal", "signal_column"],
  value: ["Value", "value_column"],
  quality: ["Quality", "quality_column"],
  kind: ["Kind of event", "kind_column"],
  batch: ["Batch", "batch_column"],
  elapsed: ["Seconds into the batch", "elapsed_column"],
  recipe: ["Recipe", "recipe_column"],
  step: ["Recipe step", "step_column"],
  ignored: ["Left out", "ignore"],
};
const OFFERED = {
  readings: ["signal", "tag", "value", "quality"],
  events: ["kind"],
  batches: ["batch", "elapsed", "recipe", "step", "signal"],
};
/** Option: `[label, choices]`. Without choices it is typed. */
const OPTIONS = {
  delimiter: ["Delimiter", ["comma", "semicolon", "tab", "space"]],
  decimal: ["Decimal mark", ["point", "comma"]],
  header_row: ["Line of the headings"],
  sheet: ["Sheet"],
  encoding: ["Encoding"],
  time_format: ["Times are", ["number", "date", "excel", "unix", "unix_ms", "unix_us", "unix_ns"]],
  date_order: ["Order of a date", ["dmy", "mdy", "ymd"]],
  timezone: ["Time zone, such as Europe/Paris"],
  asset: ["Asset of every row"],
  signal: ["Signal of every value"],
  tag_pattern: ["Tag pattern, such as {asset}.{signal}"],
  missing: ["Marks for no value"],
  on_error: ["Bad rows", [["skip", "Leave them out"]]],
  on_conflict: [
    "Rows that contradict stored ones",
    [
      ["keep", "Keep the stored value"],
      ["replace", "Replace it"],
    ],
  ],
};
// The page says this itself, and it is no cause for concern.
const NEW_FLEET = "no_such_fleet";
const HANDLING = ["on_error", "on_conflict"];

export function readingOptions({ roles, options }) {
  // A comma would split a list of headings. A full-width one does not, and matches the same.
  const listed = (heading) => heading.replaceAll(",", "\uff0c");
  const query = { ...options };
  for (const name of ["asset_column", "time_column"]) query[name] &&= listed(query[name]);
  for (const [heading, role] of roles) {
    const option = ROLES[role]?.[1];
    if (option) query[option] = [query[option] || [], listed(heading)].flat();
  }
  return query;
}

function optionField(draft, name, changed, asked) {
  const [label, usual] = OPTIONS[name] ?? [words(name)];
  const choices = asked?.length ? asked : usual;
  const value = draft.options[name];
  const onchange = (event) => {
    draft.options[name] = event.target.value.trim();
    changed();
  };
  if (!choices) return field(label, input(name, value, { onchange }));
  const unset = HANDLING.includes(name) ? "Refuse the file" : asked ? "Choose…" : "Automatic";
  const own = value && !choices.flat().includes(value) ? [value] : [];
  return field(label, select(name, [["", unset], ...choices, ...own], value, { onchange }));
}

function roleFields(draft, columns, changed) {
  const offered = ["asset", "time", ...OFFERED[draft.kind], "ignored"];
  const one = ({ heading, role, unit }) => {
    const onchange = ({ target: { value } }) => {
      for (const [other, taken] of draft.roles) {
        if (taken === value && value !== "ignored") draft.roles.delete(other);
      }
      if (ROLES[value]?.[1]) delete draft.options[ROLES[value][1]];
      draft.roles.set(heading, value);
      changed();
    };
    const choices = [...new Set([...offered, role])].map((r) => [r, ROLES[r]?.[0] ?? words(r)]);
    const label = unit && !heading.includes(unit) ? `${heading} (${unit})` : heading;
    return field(label || "No heading", select(`column ${heading}`, choices, role, { onchange }));
  };
  return h("div.fields", columns.map(one));
}

function previewTable(rows) {
  const names = [...new Set(rows.flatMap(Object.keys))].slice(0, 30);
  const cell = (name) => (row) => {
    const value = Object.hasOwn(row, name) ? row[name] : null;
    if (name === "time" && typeof value === "string") return moment(value);
    return typeof value === "object" ? value && JSON.stringify(value) : `${value}`;
  };
  const shown = names.map((name) => [name, cell(name), "nowrap"]);
  return table("The first rows, as they will be stored", shown, rows.slice(0, 5));
}

function summary({ accepted, duplicates, rejected, errors, read_as: how }) {
  const facts = [
    `${count(accepted, "row")} to store`,
    duplicates > 0 && `${count(duplicates, "row")} stored already`,
    rejected > 0 && count(rejected, "bad row"),
  ];
  const times = how.time_kind === "timestamp" ? `dates (${how.timezone ?? "UTC"})` : "usage";
  const mark = how.decimal === "," ? "comma" : "point";
  return notice(
    rejected ? "bad" : "good",
    h("strong", `${facts.filter(Boolean).join(", ")}. `),
    `Read as ${how.format}, with a decimal ${mark}; times are ${times}.`,
    faultList(errors),
  );
}

/** The option that a refusal asks for comes first, with the choices that it gives. */
function question(draft, { detail, option, choices, errors }, changed) {
  const fields =
    option === "asset"
      ? [optionField(draft, "asset_column", changed, choices), optionField(draft, "asset", changed)]
      : option && optionField(draft, option, changed, choices);
  const reset = () => {
    draft.roles.clear();
    draft.options = {};
    changed();
  };
  const corrected = Object.values(readingOptions(draft)).some(Boolean);
  return [
    notice(
      "bad",
      h("p", detail),
      faultList((errors ?? []).filter((e) => !detail.includes(e.detail))),
    ),
    fields && h("div.fields", fields),
    corrected && h("div", button("Undo my corrections", reset)),
  ];
}

export function mapping(draft, { result, refusal }, changed) {
  const first = result?.rejected ? HANDLING : [refusal?.option];
  const others = [...new Set([...Object.keys(OPTIONS), ...Object.keys(draft.options)])];
  const fields = (names) =>
    h(
      "div.fields",
      names.map((name) => optionField(draft, name, changed)),
    );
  return [
    refusal
      ? question(draft, refusal, changed)
      : [
          summary(result),
          result.rejected > 0 && fields(HANDLING),
          warnings(
            result.cautions.filter(({ code }) => code !== NEW_FLEET).map(({ text }) => text),
            "Worth a look",
          ),
          h("h3", "What each column is"),
          roleFields(draft, result.read_as.columns, changed),
          result.preview.length > 0 && [h("h3", "The first rows"), previewTable(result.preview)],
        ],
    h("details", h("summary", "More options"), fields(others.filter((n) => !first.includes(n)))),
  ];
}
