"""A fleet whose best days are known, for tests of planning."""

from datetime import UTC, datetime, timedelta

from tests.service.advised import known_fleet, read

SEALS = {"method": "gamma", "parameters": {"shape": 4, "rate": 4}}
TODAY = datetime.now(UTC).date()


def day(number):
    return (TODAY + timedelta(days=number)).isoformat()


def moment(number):
    return f"{day(number)}T00:00:00Z"


def seals(api, levels, **settings):
    """Seals that wear by 1 a day towards 95, and were last read today."""
    terms = {"time_unit": "days", "costs": {"preventive": 100, "failure": 1000}, "job_hours": 8}
    fleet = known_fleet(api, SEALS, 95, **terms | settings)
    rows = [((name, moment(-75), 0), (name, moment(0), x)) for name, x in levels.items()]
    read(api, fleet, *(row for pair in rows for row in pair))
    return fleet
