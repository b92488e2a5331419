"""1,000 simulated jobs over 90 days: the gap to the solver's bound, and the saving over greed."""

import numpy as np
from scipy.special import gammaincc

from benchmarks._measuring import timed, verdict
from prognostics.life import tabulate
from prognostics.maintenance.costs import Costs
from prognostics.planning.jobs import Job, Window, day_costs, last_safe_day, long_run_cost_rate
from prognostics.planning.scheduling import schedule

JOBS, DAYS, LOCATIONS, SECONDS = 1000, 90, 40, 60


def plant() -> list[Job]:
    """Gamma wear of 1 a day towards a limit of 95, with three sizes of job."""
    rng = np.random.default_rng(0)
    margins = np.append(rng.uniform(8, 95, JOBS), 95)
    *laws, new = tabulate(lambda t: gammaincc(4 * t, 4 * margins[:, None]), margins)
    sizes = {hours: Costs(100 * hours, 1000 * hours) for hours in (2, 4, 8)}
    rates = {hours: long_run_cost_rate(new, costs) for hours, costs in sizes.items()}
    return [
        Job(
            day_costs(law, sizes[hours], rates[hours], days=DAYS),
            hours=hours,
            latest=last_safe_day(law, 0.05, start=0, per_day=1),
            location=str(rng.integers(LOCATIONS)),
        )
        for law, hours in zip(laws, rng.choice(list(sizes), JOBS).tolist(), strict=True)
    ]


def main() -> None:
    jobs, day = plant(), np.arange(DAYS)
    weekdays = np.where(day % 7 < 5, 96.0, 0.0)
    shutdowns = {job.location: day == 44 for job in jobs}
    windows = {
        "Crew alone": Window(weekdays),
        "Crew, stops and a shutdown": Window(weekdays, 200, shutdowns),
    }
    print("| Limits | CPU time | Gap (target 1 %) | Saving over greedy | Past their risk | |")
    print("| --- | --- | --- | --- | --- | --- |")
    for name, window in windows.items():
        seconds, found = timed(lambda w=window: schedule(jobs, w, seconds=SECONDS))  # type: ignore[misc]
        print(
            f"| {name} | {seconds:.1f} s | {100 * found.gap:.2f} % | "
            f"{100 * (1 - found.cost / found.greedy_cost):.1f} % | {len(found.late)} | "
            f"{verdict(found.gap <= 0.01)} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
