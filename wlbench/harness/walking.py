"""A slice of built-in runs: states in, new states and observations out."""

import copy
import time
from collections.abc import Callable

from wlbench.errors import InputError
from wlbench.harness.provenance import provenance
from wlbench.harness.records import Outcome, Slice, Tally
from wlbench.harness.scores import Judge
from wlbench.packing import DamagedError
from wlbench.walk.methods import Method
from wlbench.walk.plan import check_fit
from wlbench.walk.records import Counters, Estimate, State
from wlbench.walk.samplers import make_sampler
from wlbench.walk.streams import run_seed

# Each lane's steps in one call to the kernel: long enough to hide Python, short enough for Ctrl-C.
_STEPS_PER_CALL = 1_000_000


def walk_slice(job: Slice, method: Method, stopped: Callable[[], bool]) -> list[Outcome]:
    """Advance the runs until the slice's time is up, they are done, or `stopped()`."""
    walk = _Walk(job, method)
    deadline = time.monotonic() + job.seconds
    while walk.active and not stopped():
        walk.advance()
        if time.monotonic() > deadline:
            break
    return walk.finish()


class _Walk:
    def __init__(self, job: Slice, method: Method) -> None:
        self.job, self.model, self.method = job, job.group.model, method
        self.terms = terms = job.terms
        if terms.reference is not None and terms.reference.exact:
            check_fit(self.model, method, terms.reference.bins)
        self.judge = Judge(self.model, method, terms.reference, terms.temperatures)
        self.sampler = make_sampler(self.model, method, len(job.runs), terms.stream_version)
        self.outcomes = [Outcome(copy.deepcopy(run)) for run in job.runs]
        self.active: dict[int, Counters] = {}
        for lane in range(len(job.runs)):
            self._load(lane)
            self._observe(lane, self.sampler.counters(lane), snapshot_due=False)

    def _owner(self, lane: int) -> str:
        replicate = self.job.runs[lane].replicate
        return f"{self.terms.seed} {self.model.key} {self.method.key} {replicate}"

    def _load(self, lane: int) -> None:
        outcome = self.outcomes[lane]
        run = outcome.run
        if run.tally.sweeps:
            try:
                self.sampler.load(lane, State.from_bytes(run.checkpoint or b"", self._owner(lane)))
            except DamagedError:
                outcome.restarted = True
            else:
                outcome.restarted = self.sampler.counters(lane).sweeps != run.tally.sweeps
        if outcome.restarted or not run.tally.sweeps:
            seed = run_seed(self.terms.seed, self.model, self.method, run.replicate)
            began = time.thread_time()
            state = self.sampler.first_state(seed)
            # Leading a walker into its window is part of the walk.
            led_in = self.method.window or self.method.windows not in (None, 1)
            run.tally = Tally(cpu_seconds=time.thread_time() - began if led_in else 0)
            self.sampler.load(lane, state)
        self.active[lane] = self.sampler.counters(lane)

    def advance(self) -> None:
        """One call to the kernel, for the runs that are furthest behind.

        Taking turns keeps the kernel's width filled to the end, whatever the number of runs.
        """
        order = sorted(
            self.active, key=lambda k: (self.active[k].handed_over, self.active[k].sweeps)
        )
        phase = self.active[order[0]].handed_over
        team = [k for k in order if self.active[k].handed_over == phase][: self.sampler.width]
        sweeps, due = max(1, _STEPS_PER_CALL // self.model.sites), {}
        for lane in team:
            budget, now = self.outcomes[lane].run.budget, self.active[lane].sweeps
            due[lane] = budget.next_snapshot(now)
            stop = min(due[lane], budget.min_sweeps) if now < budget.min_sweeps else due[lane]
            sweeps = min(sweeps, stop - now)

        began = time.thread_time()
        sweeps = self.sampler.advance(team, sweeps)
        share = (time.thread_time() - began) / len(team)

        for lane in team:
            tally, counters = self.outcomes[lane].run.tally, self.sampler.counters(lane)
            tally.cpu_seconds += share
            tally.company += sweeps * len(team)
            self._observe(lane, counters, snapshot_due=counters.sweeps == due[lane])

    def _observe(self, lane: int, counters: Counters, *, snapshot_due: bool) -> None:
        outcome, before = self.outcomes[lane], self.active[lane]
        tally = outcome.run.tally
        self.active[lane], tally.sweeps = counters, counters.sweeps
        now = {"sweeps": tally.sweeps, "cpu_seconds": tally.cpu_seconds}
        if counters.sweeps > before.sweeps and counters.all_seen_at > before.sweeps:
            tally.all_seen_sweeps = counters.all_seen_at
            tally.all_seen_cpu_seconds = tally.cpu_seconds
        if counters.halvings > before.halvings:
            halving = {"number": counters.halvings, "eta": counters.halved_eta}
            outcome.equilibrations.append(now | halving)

        covered = counters.covered_at >= counters.all_seen_at > 0
        outcome.done = counters.finished or outcome.run.budget.is_spent(tally.sweeps, covered)
        if (snapshot_due or outcome.done) and tally.sweeps > tally.last_snapshot:
            tally.last_snapshot = tally.sweeps
            data = self.sampler.estimate(lane).to_bytes()
            own = {"eta": counters.eta, "round_trips": self.sampler.round_trips(lane), "data": data}
            scores = self.judge.score(Estimate.from_bytes(data))
            # Where levels are discovered, only a reference or the whole run can show this.
            sure = self.terms.reference is not None or (outcome.done and tally.sweeps >= 1000)
            if self.method.window and scores["levels"] < 2 and sure:
                raise InputError("the window holds fewer than two levels: widen it")
            outcome.snapshots.append(now | own | scores)
        if outcome.done:
            del self.active[lane]

    def finish(self) -> list[Outcome]:
        for lane, outcome in enumerate(self.outcomes):
            tally, counters = outcome.run.tally, self.sampler.counters(lane)
            tally.censored = not counters.all_seen_at
            if self.model.level_bins is None:
                # Discovered levels count as complete only once a cover has added none to them.
                tally.censored = counters.covered_at < counters.all_seen_at
                outcome.bins = self.sampler.estimate(lane).bins
                tally.levels_found = outcome.bins.size
            outcome.run.checkpoint = self.sampler.save(lane).to_bytes(self._owner(lane))
            outcome.provenance = provenance(self.sampler.instruction_set, self.terms.stream_version)
        return self.outcomes
