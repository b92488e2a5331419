import { get, path, work } from "../../lib/api.js";
import { h } from "../../lib/dom.js";
import { isSimulated } from "../../lib/fleet.js";
import { count, percent } from "../../lib/format.js";
import { href, remember } from "../../lib/router.js";
import { adviceList } from "../../ui/advice.js";
import { button, field, form, needs, numberInput, submit } from "../../ui/forms.js";
import {
  badge,
  card,
  heading,
  notice,
  simulatedBadge,
  stat,
  stats,
  warnings,
} from "../../ui/parts.js";
import { region } from "../../ui/region.js";
import { subjectPage } from "../../ui/subject.js";
import { diagramCard } from "./diagram.js";
import { entitiesCard, planCard, riskScale } from "./tables.js";

/** The latest assessment, or with `renew` in the address, the plan with that component renewed. */
async function load(view, name, whatIfs, signal) {
  const route = path`systems/${name}`;
  const [system, advice, { items: made }] = await Promise.all([
    get(route, {}, signal),
    get("recommendations", { cause: "system", subject: name, details: false }, signal),
    get(`${route}/assessments`, { limit: 1 }, signal),
  ]);
  const stored = system.plan && (await get(`${route}/plan`, {}, signal));
  const assessed = stored ? stored.assessment : made[0];
  let assessment = assessed && (await get(`${route}/assessments/${assessed.id}`, {}, signal));
  const { renew } = view.query;
  if (renew && assessed && stored) {
    const key = `${assessed.id} ${renew}`;
    const body = { plan: stored.plan, what_if: { [renew]: "renew" } };
    if (!whatIfs.has(key)) whatIfs.set(key, await work(`${route}/assessments`, body, signal));
    assessment = whatIfs.get(key);
  }
  return { system, plan: stored?.plan, assessment, advice: advice.items };
}

function figures({ failure, feasible_tasks: feasible, tasks, advice, maintenance }, scale) {
  const [first] = maintenance;
  return stats(
    feasible != null &&
      stat(
        "Plan",
        `${feasible} of ${count(tasks.length, "task")}`,
        `can be done within a risk of ${percent(scale.limit)}`,
      ),
    stat(
      feasible == null ? "Risk of failure" : "Risk by the end of the plan",
      percent(scale.of(failure)),
      `between ${percent(failure.belief)} and ${percent(failure.plausibility)}`,
    ),
    first
      ? stat(
          "To meet the plan, renew",
          maintenance.map((each) => each.component).join(", "),
          `the risk then falls to ${percent(maintenance.at(-1).risk_after)}`,
        )
      : advice &&
          stat("First to maintain", advice.component, "it lowers the risk most for its cost"),
  );
}

function memberWarnings(assessment) {
  const texts = (assessment?.members ?? []).flatMap((member) => member.warnings);
  return [...new Set(texts)].slice(0, 5);
}

function verdict(plan) {
  if (!plan) return null;
  if (plan.stale) return badge("plain", "Updating");
  if (plan.feasible == null) return badge("warn", "Plan not assessed");
  return plan.feasible ? badge("good", "Plan feasible") : badge("alert", "Plan at risk");
}

function assessCard(view, system, reload) {
  const assess = async ({ duration }) => {
    await work(
      path`systems/${system.name}/assessments`,
      { duration: Number(duration) },
      view.signal,
    );
    reload();
  };
  const label = system.time_unit ? `Running time (${system.time_unit})` : "Running time";
  const duration = field(label, numberInput("duration", null, { required: true, min: 0 }));
  return card(
    "Assess",
    "This system has no stored plan. See the risk if every component runs for the same time.",
    form(assess, h("div.fields", duration, submit("Assess", needs("operate")))),
  );
}

function systemPage(view, name, tools) {
  const tryRenewing = (component) => {
    remember(view, { renew: component });
    page.reload();
  };
  const draw = ({ system, plan, assessment, advice }) => {
    const scale = riskScale(plan, assessment);
    const focus = (id) => href(["systems", name], { ...view.query, focus: id });
    const supposed = assessment?.what_if.length > 0;
    return [
      heading(name, {
        badges: [!supposed && verdict(system.plan), isSimulated(system) && simulatedBadge()],
        about: system.description,
        tools: tools(),
      }),
      system.plan?.error && notice("bad", system.plan.error),
      supposed &&
        notice(
          "warn",
          h(
            "p",
            `What if: these figures suppose that ${assessment.what_if.join(", ")} has been renewed.`,
          ),
          view.query.renew && button("Back to how it is", () => tryRenewing(null)),
        ),
      assessment && figures(assessment, scale),
      warnings([...system.warnings, ...(assessment?.notes ?? []), ...memberWarnings(assessment)]),
      !plan && assessCard(view, system, page.reload),
      diagramCard(system, assessment, scale, view.query.focus, focus),
      plan && assessment && planCard(plan, assessment, scale),
      assessment && entitiesCard(assessment, scale, plan && tryRenewing),
      advice.length > 0 && card("Advice", null, adviceList(advice)),
    ];
  };
  const whatIfs = new Map();
  const options = { live: true, behind: ({ system }) => system.plan?.stale };
  const page = region(view, (signal) => load(view, name, whatIfs, signal), draw, options);
  return page;
}

export function render(view) {
  const howToAdd = "No system yet. Describe its components and redundancies";
  return subjectPage(view, "System", howToAdd, systemPage);
}
