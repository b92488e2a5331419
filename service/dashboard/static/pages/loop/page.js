import { get, path, work } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { isSimulated } from "../../lib/fleet.js";
import { amount, life, number, percent } from "../../lib/format.js";
import { href, remember } from "../../lib/router.js";
import { may } from "../../lib/session.js";
import { adviceList } from "../../ui/advice.js";
import { assetLink } from "../../ui/assets.js";
import { field, form, needs, numberInput, submit } from "../../ui/forms.js";
import {
  card,
  columns,
  heading,
  link,
  notice,
  simulatedBadge,
  stat,
  stats,
  warnings,
} from "../../ui/parts.js";
import { region } from "../../ui/region.js";
import { subjectPage } from "../../ui/subject.js";
import { comparisonCard, polesCard, stepsCard, tradeOffCard } from "./charts.js";

const USUAL_HORIZON = 100;

function toneOf({ feasible, cautions }) {
  if (!feasible) return "bad";
  return cautions.some(({ severity }) => severity === "critical") ? "warn" : "good";
}

function mission({ query }, { target }) {
  return {
    horizon: Number(query.horizon) || (target ? target.horizon : USUAL_HORIZON),
    reliability: Number(query.reliability) / 100 || (target?.reliability ?? 0.95),
  };
}

/**
 * Open advice is shown as it was issued, so that Accept means the gains on the page. A search takes
 * its place once the user sets a mission, or where there is none.
 */
async function load(view, loop, signal) {
  const route = path`loops/${loop.name}`;
  const query = { cause: "loop", subject: loop.name, status: "open" };
  const standing = await get("recommendations", query, signal);
  const advice = standing.items.find((each) => each.details.before)?.details;
  const searches = loop.actuators.length > 0 && may("operate");
  if (advice && !(searches && (view.query.horizon || view.query.reliability))) return { advice };
  if (searches) {
    try {
      const found = await work(`${route}/reconfigurations`, mission(view, loop), signal);
      return { advice: found, whatIf: Boolean(advice) };
    } catch (error) {
      if (![409, 422].includes(error.status)) throw error;
      return { design: await get(`${route}/design`, {}, signal), why: error.message };
    }
  }
  const why = loop.actuators.length
    ? "Searching for a tuning needs the role operate. This is the healthy loop, as it is tuned now."
    : "The loop names no actuator, so there is no wear to weigh. This is the loop as it is tuned now.";
  return { design: await get(`${route}/design`, {}, signal), why };
}

function figures({ before, after, target, horizon, inputs }) {
  const unit = inputs.time_unit;
  const change = (show) =>
    after && after.rho !== before.rho ? `${show(before)} → ${show(after)}` : show(before);
  return stats(
    stat(
      `Reliability over ${amount(horizon, unit)}`,
      change((tuning) => percent(tuning.reliability)),
      `the target is ${percent(target)}`,
    ),
    stat(
      `Median life (${unit})`,
      change((t) => life(t.rul.median)),
      "to the first actuator's failure",
    ),
    stat(
      `Rise time (${inputs.plant_time_unit})`,
      change((t) => number(t.rise_time)),
      "the price of a gentler tuning",
    ),
    stat(
      "Weight ratio Q/R",
      change((tuning) => number(tuning.rho)),
      "lower is gentler",
    ),
  );
}

function draw(loop, { advice, design, why, whatIf }) {
  const changed = advice?.after && advice.after.rho !== advice.before.rho;
  const tunings = [
    {
      name: changed ? "Before" : "In force",
      tone: changed ? "amber" : "accent",
      ...(advice?.before ?? design),
    },
    changed && { name: "After", tone: "accent", advised: true, ...advice.after },
  ].filter(Boolean);
  return [
    advice ? [figures(advice), notice(toneOf(advice), advice.reason)] : notice("plain", why),
    whatIf &&
      notice(
        "warn",
        "This is a what-if. The open advice below has gains of its own, and Accept records those. ",
        link(href(["loops", loop.name]), "Show them"),
      ),
    warnings((advice ?? design).warnings, "Keep in mind"),
    columns(stepsCard(tunings, loop.plant, "output"), stepsCard(tunings, loop.plant, "command")),
    columns(
      advice?.curve.length > 0 && tradeOffCard(advice, tunings),
      polesCard(tunings, loop.plant),
    ),
    comparisonCard(tunings, loop.plant.time_unit),
  ];
}

function standingAdvice(view, name, answered) {
  const query = { cause: "loop", subject: name, details: false };
  let statuses;
  const draw = ({ items }) => {
    // Accepting a retuning changes the tuning in force.
    const now = items.map((advice) => `${advice.id} ${advice.status}`).join();
    if (statuses !== undefined && now !== statuses) answered();
    statuses = now;
    return items.length > 0 && card("Advice", null, adviceList(items));
  };
  return region(view, (signal) => get("recommendations", query, signal), draw, { live: true });
}

async function loopPage(view, name, tools) {
  const loop = await get(path`loops/${name}`, {}, view.signal);
  const [first] = loop.actuators;
  const fleet = first && (await get(path`fleets/${first.fleet}`, {}, view.signal));
  const options = { waiting: "Searching for a tuning" };
  const result = region(
    view,
    (signal) => load(view, loop, signal),
    (data) => draw(loop, data),
    options,
  );
  const { horizon, reliability } = mission(view, loop);
  const search = (values) => {
    remember(view, values);
    result.reload();
  };
  const target = numberInput("reliability", Number((100 * reliability).toPrecision(10)), {
    min: 0,
    max: 100,
  });
  return [
    heading(loop.name, {
      badges: isSimulated(loop) && simulatedBadge(),
      about: [
        loop.description,
        first && [
          " Actuators: ",
          loop.actuators.map((each, i) => [i > 0 && ", ", assetLink(each)]),
          ".",
        ],
      ],
      tools: tools(),
    }),
    fleet &&
      card(
        "Mission",
        "How long the actuators must last, and how surely. Searching changes nothing.",
        form(
          search,
          h(
            "div.fields",
            field(`Horizon (${fleet.time_unit})`, numberInput("horizon", horizon, { min: 0 })),
            field("Reliability (%)", target),
            submit("Find a tuning", needs("operate")),
          ),
        ),
      ),
    result,
    standingAdvice(view, name, result.reload),
  ];
}

export function render(view) {
  const howToAdd = "No control loop yet. Describe a plant and its actuators";
  return subjectPage(view, "Loop", howToAdd, loopPage);
}
