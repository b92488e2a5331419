from prognostics.chain.events import EventKind
from service.fleets.time_axis import Time
from service.http.web import View


class EventView(View):
    asset: str
    time: Time | None
    kind: EventKind
