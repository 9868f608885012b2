# The walk loops for a user's rule, after those of loop.pxd. own.h describes the call.
#
# They stop at once if the rule fails, and then the lanes are of no more use.

from libc.stdint cimport int64_t, uint32_t

from four cimport walked_as_four_own
from layout cimport (
    GENERAL, GRAPH, ISING, PAGE, POTTS, SIGNED, WIDTH, Arrays, Clock, Context, Draws, Lane, Own,
    call_rule, set_if_at_most,
)
from levels cimport make_live, tick
from loop cimport Walker, pick_up, try_move
from moves cimport Trial, propose, write_spin
from rules cimport OWN_TAIL, has_decay


cdef inline void lend_clock(Own* own, const Clock* clock) noexcept nogil:
    own.visits.power[0], own.visits.inverse[0] = clock.first, clock.inverse_first
    own.visits.power[1], own.visits.inverse[1] = clock.second, clock.inverse_second
    own.visits.power[2], own.visits.inverse[2] = clock.tail, clock.inverse_tail


cdef inline Clock lent_clock(Own* own) noexcept nogil:
    cdef double* power = own.visits.power
    cdef double* inverse = own.visits.inverse
    return Clock(power[0], power[1], power[2], inverse[0], inverse[1], inverse[2])


cdef inline void walk_own_on(int model, bint tail, Context* c, int start, int stop) noexcept nogil:
    """Lanes of one walker each. As in four.h, the next move is proposed before the update."""
    cdef Arrays a = c.arrays
    cdef Own* own = &c.own
    cdef int64_t k, at, to, there, limit, spin, row = c.plan.size + 2
    cdef int slot, width = c.width
    cdef Lane* lane
    cdef Draws* draws
    cdef Trial trials[WIDTH]
    cdef Trial* trial
    for k in range(start - 1, stop):
        for slot in range(width):
            lane, draws, trial = c.lanes[slot], c.draws + slot, trials + slot
            if k >= start:
                at, spin = own.visits.at[slot], trial.old
                to = at + trial.change
                there, limit = a.settled[to], a.settled[at] + draws.threshold[k]
                if tail:
                    there -= <int64_t>((a.tail[to] - a.tail[at]) * own.visits.power[2])
                set_if_at_most(there, limit, &at, to, &spin, trial.new)
                if model == GRAPH:
                    lane.rest[0] += (trial.rest - lane.rest[0]) & -<int64_t>(spin != trial.old)
                write_spin(model, c, a.spins, draws, k, 0, trial.site, spin)
                own.visits.at[slot], draws.trail[k] = at, <uint32_t>at
            trial[0] = propose(model, c, lane, a.spins, row, draws, k + 1, 0, lane.rest[0])
        if k >= start and not call_rule(own, own.lanes):
            return


cdef inline void walk_own_in_turns(int model, Context* c, int start, int stop) noexcept nogil:
    """Without a tail every `tail` is 0, so one loop serves all rules."""
    cdef Arrays a = c.arrays
    cdef int64_t k, row = c.plan.size + 2
    cdef int slot, width = c.width, walkers = c.plan.walkers
    cdef Lane* lane
    cdef Walker walker
    for k in range(start, stop):
        for slot in range(width):
            lane = c.lanes[slot]
            walker = pick_up(OWN_TAIL, &a, lane, lane.turn)
            try_move(
                model, OWN_TAIL, c, &a, row, c.draws, slot, k, lane.turn * c.plan.entries, &walker,
                lane.clock.tail,
            )
            lane.at[lane.turn], lane.rest[lane.turn] = walker.at, walker.rest
            lane.turn = lane.turn + 1 if lane.turn + 1 < walkers else 0
        for slot in range(width):
            lane = c.lanes[slot]
            lane.moves_left -= 1
            if not lane.moves_left:
                lane.moves_left = walkers * c.plan.separation
                if not update_own_shares(c, &a, lane):
                    return


cdef inline bint update_own_shares(Context* c, const Arrays* a, Lane* lane) noexcept nogil:
    cdef Own* own = &c.own
    cdef double each = 1.0 / c.plan.walkers
    cdef int64_t n
    cdef int index
    lend_clock(own, &lane.clock)
    for index in range(c.plan.walkers):
        a.crowd[lane.at[index]] += 1
    for index in range(c.plan.walkers):
        n = lane.at[index]
        if c.plan.counts_visits:
            a.visits[n] += 1
        if a.crowd[n]:
            own.visits.at[0], own.visits.step[0], own.visits.share = n, lane.step, a.crowd[n] * each
            if not call_rule(own, own.one):
                return False
            if has_decay(c.plan.rule):
                make_live(a, lane, n // PAGE)
        a.crowd[n] = 0
    tick(c.plan.rule, &lane.clock, &c.factors)
    return True


cdef inline void walk_own_by_kind(
    int model, int rule, Context* c, int start, int stop
) noexcept nogil:
    cdef int slot
    if c.plan.walkers * c.plan.separation > 1:
        walk_own_in_turns(model, c, start, stop)
        return
    lend_clock(&c.own, &c.lanes[0].clock)
    c.own.visits.width, c.own.visits.share = c.width, 1
    for slot in range(c.width):
        c.own.visits.at[slot], c.own.visits.step[slot] = c.lanes[slot].at[0], c.lanes[slot].step
    if model in (GENERAL, GRAPH) or not walked_as_four_own(rule == OWN_TAIL, c, start, stop):
        walk_own_on(model, rule == OWN_TAIL, c, start, stop)
    for slot in range(c.width):
        c.lanes[slot].at[0], c.lanes[slot].clock = c.own.visits.at[slot], lent_clock(&c.own)


cdef inline void walk_own(int rule, Context* c, int start, int stop) noexcept nogil:
    if c.plan.model == ISING:
        walk_own_by_kind(ISING, rule, c, start, stop)
    elif c.plan.model == POTTS:
        walk_own_by_kind(POTTS, rule, c, start, stop)
    elif c.plan.model == GENERAL:
        walk_own_by_kind(GENERAL, rule, c, start, stop)
    elif c.plan.model == SIGNED:
        walk_own_by_kind(SIGNED, rule, c, start, stop)
    else:
        walk_own_by_kind(GRAPH, rule, c, start, stop)
