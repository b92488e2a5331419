"""Sends digests. No transaction is open while the mail server is called."""

from contextlib import suppress

from service.core.problems import Problem
from service.core.tables import now
from service.digests import mailing, operations
from service.digests.composing import compose
from service.digests.schemas import DigestMessage
from service.jobs.attempt import Attempt, task


@task(operations.SendDigest)
def send_digest(attempt: Attempt, job: operations.SendDigest) -> None:
    attempt.result = _send(attempt, job.digest_id, on_request=True)


@task(operations.SendDueDigests)
def send_due_digests(attempt: Attempt, job: operations.SendDueDigests) -> None:
    if not mailing.MailSettings().complete:
        return
    with attempt.db.read() as session:
        due = operations.due(session)
    for digest_id in due:
        attempt.progress(0, "sending digests")
        with suppress(Problem):  # the digest shows it, and stays due for the next round
            _send(attempt, digest_id, on_request=False)


def _send(attempt: Attempt, digest_id: int, *, on_request: bool) -> DigestMessage:
    moment, refused = now(), None
    with attempt.db.read() as session:
        digest = operations.find(session, digest_id)
        message = compose(session, digest, moment)
    worth_sending = on_request or bool(message.overdue or message.due_soon or message.new)
    try:
        refused = mailing.send(message, digest.recipients) if worth_sending else None
    except Problem as problem:
        with attempt.write() as session:
            operations.find(session, digest_id).last_error = str(problem)
        raise
    with attempt.write() as session:
        digest = operations.find(session, digest_id)
        digest.told_until, digest.next_at = moment, operations.next_time(digest, moment)
        digest.last_error = refused
        digest.last_sent_at = moment if worth_sending else digest.last_sent_at
    return message
