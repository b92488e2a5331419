"""A program written for a release keeps working in every later one."""

import pytest

from tests.contract import surface

HMM = "hmm=prognostics.markov.hmm"


@pytest.fixture(scope="module")
def current():
    return surface.surface()


def test_nothing_released_is_lost_or_changed(current):
    assert surface.breaks(surface.read(), current) == []


def test_a_release_takes_in_exported_names_and_no_others(current):
    released = surface.read()

    promised = surface.promised(released, current)

    assert promised.keys() >= released.keys()
    assert promised.keys() >= {"prognostics.fit", "wearcast.Client.fit", "WEARCAST_MQTT_URL"}
    assert "prognostics.chain.timeline.build_timeline" in current.keys() - promised.keys()


@pytest.mark.parametrize(
    ("thing", "change", "complaint"),
    [
        ("schema PredictionView.median", lambda facts: facts - {"number"}, "lost number"),
        ("schema ModelRequest", lambda facts: facts | {"!has seed"}, "now demands has seed"),
        ("prognostics.training.train", lambda facts: facts - {"seed"}, "lost seed"),
        ("prognostics.methods.METHODS", lambda facts: facts - {HMM}, f"lost {HMM}"),
        ("wearcast serve", lambda facts: facts - {"--demo"}, "lost --demo"),
    ],
)
def test_the_guard_sees_each_kind_of_break(current, thing, change, complaint):
    changed = current | {thing: change(current[thing]), "GET /v1/new": {"!has anything"}}

    assert surface.breaks(current, changed) == [f"{thing}: {complaint}"]
