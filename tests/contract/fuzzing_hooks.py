"""Loaded by Schemathesis. Aims most cases at things that exist, so that they reach a handler."""

import os
import random
from collections import defaultdict
from functools import cache
from urllib.parse import unquote

import schemathesis

from tests.contract.crawl import addresses
from tests.services import Api, ok

_LEFT_AS_GENERATED = 0.1

_api = Api(os.environ["WEARCAST"])
_own_key = f"/v1/keys/{ok(_api.get('/v1/keys/current'))['id']}/"
_rng = random.Random(1)
_lists = defaultdict(dict)  # for each phase, since the examples change what there is


@cache
def _existing(template, phase):
    found = addresses(_api, template, each=3, cache=_lists[phase])
    return [path for path in found if not f"{path}/".startswith(_own_key)]


@schemathesis.hook
def before_call(context, case, kwargs):
    template, phase = case.operation.path, case.meta.phase.name
    if template == "/api/v2/write" and case.query and _rng.random() > _LEFT_AS_GENERATED:
        case.query["bucket"] = "demo-lasers"
    if "{" not in template:
        return
    if phase == "examples" and "_id}" not in template:
        return  # its names are the demo's, and suit its body
    # A generated id could be that of the key which makes the requests.
    if _rng.random() < _LEFT_AS_GENERATED and "{key_id}" not in template:
        return
    if choices := _existing(template, phase):
        pairs = zip(template.split("/"), _rng.choice(choices).split("/"), strict=True)
        case.path_parameters = {part[1:-1]: unquote(value) for part, value in pairs if "{" in part}
