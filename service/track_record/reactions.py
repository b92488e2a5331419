from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from service.predictions.issuing import PredictionsDrafted, PredictionsIssued
from service.track_record.operations import request_update
from service.track_record.tables import TrackRecord

_DOUBTS = select(TrackRecord.doubts).where(TrackRecord.fleet_id == bindparam("fleet"))


def score_ended_lives(session: Session, news: PredictionsIssued) -> None:
    if any(each.endings_changed and each.previous is not None for each in news.issued):
        request_update(session, news.fleet)


def warn_of_a_poor_record(session: Session, drafted: PredictionsDrafted) -> None:
    doubts = session.scalar(_DOUBTS, {"fleet": drafted.fleet.id}) or {}
    if warning := doubts.get(str(drafted.fleet.active_model_id)):
        for draft in drafted.drafts.values():
            if draft.status == "ok":
                draft.warnings.append(warning)
