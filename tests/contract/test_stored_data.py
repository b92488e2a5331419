"""What any release stored opens, whole, in this one."""

import json
import zipfile

import pytest

from tests.contract.crawl import answer_to
from tests.contract.stored_data import STORED
from tests.services import DEPLOYMENTS


def differences(then, now, place=""):
    """Where `now` lacks or changes something of `then`. It may have more members."""
    if isinstance(then, dict) and isinstance(now, dict):
        pairs = [(value, now.get(key, "absent"), f"{place}.{key}") for key, value in then.items()]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = [(a, b, f"{place}[{i}]") for i, (a, b) in enumerate(zip(then, now, strict=True))]
    else:
        # Some answers are computed from what is stored, and libraries round differently.
        same = then == (pytest.approx(now, rel=1e-6, abs=1e-9) if isinstance(now, float) else now)
        return [] if same else [f"{place}: {then!r:.80} is now {now!r:.80}"]
    return [found for pair in pairs for found in differences(*pair)]


@pytest.mark.parametrize("kind", DEPLOYMENTS)
@pytest.mark.parametrize("backup", sorted(STORED.glob("*.zip")), ids=lambda path: path.stem)
def test_a_released_database_answers_as_it_did_and_its_models_still_predict(
    backup, kind, start_restored
):
    with zipfile.ZipFile(backup) as archive:
        then = json.loads(archive.read("answers.json"))

    # Nothing in the backup may expire, however long ago it was made.
    api = start_restored(kind, backup, keep_jobs_days=36500, notification_days=36500).api

    # CSV exports are text, and may gain columns.
    stored = {path: answer for path, answer in then["stored"].items() if ".csv" not in path}
    assert differences(stored, {path: answer_to(api, path) for path in stored}) == []
    for path, request, method, median in then["forecasts"]:
        assert api.run(path, request)["median"] == pytest.approx(median, rel=0.01), method
    api.upload("/v1/fleets/seals/readings", "asset,time,wear\nnew,2026-01-20T00:00:00Z,3.5\n")
    assert api.fresh("/v1/fleets/seals/assets/new/rul")["as_of"] == "2026-01-20T00:00:00Z"
    # That one reading is too little for a refit, but `auto` chose the model before the upgrade.
    assert "earlier release" in api.items("/v1/fleets/seals/models")[0]["reason"]
