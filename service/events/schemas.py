from prognostics.chain.timeline import EventKind
from service.fleets.time_axis import Time
from service.http.web import View


class EventView(View):
    asset: str
    time: Time | None
    kind: EventKind
