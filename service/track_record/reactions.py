from sqlalchemy.orm import Session

from service.assets.operations import HistoryCorrected
from service.predictions.issuing import PredictionsDrafted, PredictionsIssued
from service.track_record.operations import doubt, request_update
from service.track_record.tables import TrackRecord


def score_ended_lives(session: Session, news: PredictionsIssued) -> None:
    if any(each.endings_changed and each.previous is not None for each in news.issued):
        request_update(session, news.fleet)


def score_again(session: Session, corrected: HistoryCorrected) -> None:
    if session.get(TrackRecord, corrected.fleet.id) is not None:
        request_update(session, corrected.fleet)


def warn_of_a_poor_record(session: Session, drafted: PredictionsDrafted) -> None:
    if caution := doubt(session, drafted.fleet):
        for draft in drafted.drafts.values():
            if draft.status == "ok":
                draft.warnings.append(caution)
