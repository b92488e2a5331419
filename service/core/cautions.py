"""Puts `cautions` beside `warnings` in answers that are stored as JSON."""

from typing import Any

from prognostics.cautions import cautioned, cautions_in


def with_cautions(answer: Any) -> Any:
    """`answer`, with `cautions` beside each list of `warnings`, at any depth.

    Before storage this keeps the codes. After it, it serves what an earlier release stored without
    them as `unclassified`.
    """
    if isinstance(answer, list) and answer and isinstance(answer[0], dict):
        return [with_cautions(item) for item in answer]
    if not isinstance(answer, dict):
        return answer
    members = {name: with_cautions(value) for name, value in answer.items()}
    texts = members.get("warnings")  # a user's signal may have this name too
    if isinstance(texts, list) and all(isinstance(text, str) for text in texts):
        members |= cautioned(cautions_in(members))
    return members
