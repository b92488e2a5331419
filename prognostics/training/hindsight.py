"""Put a candidate, as it would be served, to the test at past dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prognostics.evaluation.backtest import Entrant, Watch
from prognostics.evaluation.calibration import Calibration
from prognostics.evaluation.past import PastDate, PastTest, past_dates
from prognostics.evaluation.quantiles import Quantiles
from prognostics.history import History, Life


@dataclass(frozen=True, eq=False)
class Hindsight:
    """`baseline` is age alone, which shows how much of a miss is owed to a change in the fleet."""

    history: History
    baseline: Entrant
    seed: int

    def test(
        self, members: Sequence[Entrant], calibration: Calibration | None, watch: Watch
    ) -> PastTest:
        own = self._run(members, calibration, watch)
        if not own.missed:
            return own
        by_age = (
            own if list(members) == [self.baseline] else self._run([self.baseline], None, watch)
        )
        return replace(own, ratio_by_age=by_age.ratio)

    def _run(
        self, members: Sequence[Entrant], calibration: Calibration | None, watch: Watch
    ) -> PastTest:
        def forecaster(known: History, cuts: Sequence[Life]) -> Quantiles | None:
            try:
                models = [member.build(known, self.seed, watch) for member in members]
                each = [model.predict(cuts, quick=True) for model in models]
            except Exception as error:  # too little was known then; unless the job was cancelled
                watch.reason(error)
                return None
            laws = Quantiles.pooled([Quantiles.of([one.law for one in all_]) for all_ in each])
            ages = np.array([life.age for life in cuts])
            return calibration.apply(laws, ages) if calibration else laws

        return PastTest.run(*self._dates, forecaster)

    @cached_property
    def _dates(self) -> tuple[str, list[PastDate]]:
        return past_dates(self.history, self.seed)
