"""The national organiser holds national match runs, and the joint runs of a cooperative."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from graftsim.agents.organiser import MatchRun, Member, Organiser, Report
from graftsim.agents.world import Booking
from graftsim.errors import InputError, RuleError
from graftsim.matching.cooperation.joint_pool import JointPool
from graftsim.matching.markets import Stage
from graftsim.matching.verify import verify
from graftsim.policies.protocol import JointPolicy


@dataclass(eq=False, kw_only=True)
class JointRun(MatchRun):
    """A national run among those whom the members report."""

    members: Sequence[Member] = ()

    @property
    def with_home_runs(self) -> list[MatchRun]:
        return [*(member.membership.home_run for member in self.members), self]


class NationalOrganiser(Organiser):
    @property
    def calendar(self) -> dict[int, list[Booking]]:
        """The bookings by their period of surgery."""
        return defaultdict(list, self.theatre.calendar)

    def exchange_stage(self, run: MatchRun, stage: Stage) -> None:
        if not isinstance(run, JointRun):
            super().exchange_stage(run, stage)
            return
        try:
            self._joint_run(run, stage, [member.report(stage) for member in run.members])
        except InputError as error:
            raise type(error)(
                f"policy '{run.name}', period {self.world.clock.period}: {error}"
            ) from error

    def close_run(self, run: MatchRun) -> None:
        """After a joint run, a member's last single donors are its own affair again."""
        for part in run.with_home_runs[:-1] or [run]:
            super().close_run(part)

    def _joint_run(self, run: JointRun, stage: Stage, reports: Sequence[Report]) -> None:
        world, policy = self.world, cast(JointPolicy, run.policy)
        patients = {p: i for i, report in enumerate(reports) for p in report.patients}
        donors = {d: i for i, report in enumerate(reports) for d in report.single_donors}
        if not patients:
            return
        pool = run.pool(patients, donors, stage)
        whose = [*map(patients.get, sorted(patients)), *map(donors.get, sorted(donors))]
        limits = tuple(member.membership.limits for member in run.members)
        joint = JointPool(pool, np.array(whose), limits, policy.priority)

        credits = [member.credit for member in run.members]
        matching, shares = policy.allot(joint, credits, world.history.market)
        verify(matching, pool, max(limits))
        if len(set(limits)) > 1 and not joint.keeps_to_limits(matching):
            raise RuleError(f"The joint run of period {pool.period} broke a member's limit.")
        self.book(matching, stage, max(limits))
        if shares is not None and any(shares):
            transplants = joint.transplants(matching)
            for member, share, got in zip(run.members, shares, transplants, strict=True):
                member.settle(share, got)
            world.log.joint_run(pool.period, shares, transplants)
