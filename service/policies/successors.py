"""The life of a new unit in the place of each of some assets."""

from collections.abc import Mapping

from sqlalchemy.orm import Session

from prognostics.errors import CannotFit
from prognostics.life import RemainingLife
from prognostics.maintenance.places import new_lives
from service.fleets import operations as fleets
from service.fleets.tables import Fleet
from service.lives.loading import load_history, load_timelines
from service.models import operations as models


def new_lives_of(
    session: Session, fleet: Fleet, assets: Mapping[int, str]
) -> dict[int, RemainingLife]:
    """By id, for `assets`, which maps ids to names. Empty where the fleet's model cannot tell."""
    if (model_id := models.usable_id(session, fleet)) is None:
        return {}
    source = fleets.get_by_id(session, fleet.training_fleet_id or fleet.id)
    timelines = load_timelines(session, fleet, assets, outline=True)
    lives = [timeline.current.life for timeline in timelines.values()]
    try:
        history = load_history(session, source, predicting=fleet)
        laws = new_lives(models.load(session, model_id), lives, history)
    except CannotFit:
        return {}
    return dict(zip(timelines, laws, strict=True))
