from sqlalchemy import select
from sqlalchemy.orm import Session

from service.assets.operations import HistoryCorrected
from service.predictions.issuing import PredictionsDrafted, PredictionsIssued
from service.track_record.operations import POOR_RECORD, request_update
from service.track_record.tables import TrackRecord


def score_ended_lives(session: Session, news: PredictionsIssued) -> None:
    if any(each.endings_changed and each.previous is not None for each in news.issued):
        request_update(session, news.fleet)


def score_again(session: Session, corrected: HistoryCorrected) -> None:
    if session.get(TrackRecord, corrected.fleet.id) is not None:
        request_update(session, corrected.fleet)


def warn_of_a_poor_record(session: Session, drafted: PredictionsDrafted) -> None:
    query = select(TrackRecord.doubts).where(TrackRecord.fleet_id == drafted.fleet.id)
    poor_models = session.scalar(query) or {}
    if warning := poor_models.get(str(drafted.fleet.active_model_id)):
        for draft in drafted.drafts.values():
            if draft.status == "ok":
                draft.warnings.append(POOR_RECORD(warning))
