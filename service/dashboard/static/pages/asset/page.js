import { get, items, path } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { isSimulated } from "../../lib/fleet.js";
import { amount, life, lifeRange, moment, percent, words } from "../../lib/format.js";
import { methodName } from "../../lib/methods.js";
import { href } from "../../lib/router.js";
import { adviceList } from "../../ui/advice.js";
import { conditionBadge } from "../../ui/assets.js";
import {
  badge,
  card,
  columns,
  empty,
  heading,
  link,
  simulatedBadge,
  stat,
  stats,
  table,
  warnings,
} from "../../ui/parts.js";
import { region } from "../../ui/region.js";
import { batchesCard } from "./batches.js";
import { historyCard } from "./history.js";
import { driversCard, riskCard } from "./risk.js";
import { statesCard } from "./states.js";
import { loadReadings, wearCard } from "./wear.js";

const LISTED = 10;

async function load(view, signal) {
  const [name, asset] = view.names;
  const [ofFleet, ofAsset] = [path`fleets/${name}`, path`fleets/${name}/assets/${asset}`];
  const prediction = await get(`${ofAsset}/rul`, { points: 100 }, signal);
  const closed = {
    asset,
    status: ["dismissed", "done"],
    sort: "newest",
    limit: LISTED,
    details: false,
  };
  const [fleet, { lives }, past, events, advice, answered] = await Promise.all([
    get(ofFleet, {}, signal),
    get(ofAsset, {}, signal),
    get(`${ofAsset}/predictions`, { limit: 200, details: false }, signal),
    items(`${ofFleet}/events`, { asset }, signal, 3),
    get(`${ofFleet}/recommendations`, { asset, details: false }, signal),
    get(`${ofFleet}/recommendations`, closed, signal),
  ]);
  const data = { fleet, prediction, lives, events, past: past.items };
  const readings = await loadReadings(view, data, signal);
  return { ...data, ...readings, advice: advice.items, answered: answered.items };
}

function figures({ fleet, prediction }) {
  const { status, median, interval, dates, model, details, time_unit: unit } = prediction;
  const age = stat("Age", amount(prediction.age, unit), `as of ${moment(prediction.as_of, unit)}`);
  const checked = details.calibration?.coverage;
  const evidence = stat(
    "Model",
    link(href(["models", fleet.name]), model ? methodName(model.method) : "None yet"),
    checked != null && `in the backtest, ${percent(checked)} of lives fell in the interval`,
  );
  if (status !== "ok") {
    const cause = prediction.failure_mode && `${prediction.failure_mode} reached its limit`;
    const failed = status === "failed";
    return stats(
      stat("Remaining life", failed ? "None" : "Unknown", failed && cause),
      age,
      evidence,
    );
  }
  const never = prediction.never_fails_probability;
  const title = prediction.end_of_life === "maintenance" ? "Until maintenance" : "Remaining life";
  return stats(
    stat(
      `${title}, median`,
      life(median, unit),
      dates?.median ? `around ${moment(dates.median)}` : "as likely to be shorter as longer",
    ),
    stat("90 % interval", lifeRange(interval, unit), [
      dates?.lower ? `5 % chance before ${moment(dates.lower)}` : "5 % chance of failing sooner",
      never >= 0.01 && `; ${percent(never)} chance that it never fails this way`,
    ]),
    age,
    evidence,
  );
}

function adviceCard({ advice, answered }) {
  return card(
    "Advice",
    null,
    advice.length ? adviceList(advice) : empty("No advice awaits an answer."),
    answered.length > 0 && h("details", h("summary", "Earlier advice"), adviceList(answered)),
  );
}

function eventsCard({ events, fleet }) {
  const shown = [
    ["Event", (event) => badge(event.kind === "failed" ? "bad" : "plain", words(event.kind))],
    ["When", (event) => moment(event.time, fleet.time_unit), "num"],
  ];
  return card(
    "Events",
    events.length > LISTED && `The latest ${LISTED}.`,
    events.length
      ? table("Events", shown, events.slice(-LISTED).reverse())
      : empty("No installation, failure, replacement or repair is on record."),
  );
}

export function render(view) {
  const hindsight = [];
  let batches;
  const draw = (data) => {
    const { fleet, prediction } = data;
    if (prediction.health_index) batches ??= batchesCard(view);
    return [
      heading(prediction.asset, {
        badges: [
          conditionBadge(prediction),
          prediction.stale && badge("plain", "Updating"),
          isSimulated(fleet) && simulatedBadge(),
        ],
        about: [
          link(href([], { fleet: fleet.name }), fleet.name),
          fleet.description && ` · ${fleet.description}`,
        ],
      }),
      figures(data),
      warnings(prediction.warnings, prediction.status === "ok" ? undefined : "Why"),
      h(
        "div.split",
        wearCard(view, data, page.reload),
        h("div.stack.fills", adviceCard(data), eventsCard(data)),
      ),
      statesCard(prediction),
      batches,
      columns(riskCard(prediction), historyCard(view, data, hindsight), driversCard(prediction)),
    ];
  };
  const behind = (data) => data.prediction.stale;
  document.title = `${view.names[1]} · Wearcast`;
  const page = region(view, (signal) => load(view, signal), draw, { live: true, behind });
  return page;
}
