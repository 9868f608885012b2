# This file has the inner loops of the walk. Each takes steps `start` to `stop - 1` of a block of
# random numbers that has already been drawn, and `walk_by_width` chooses among them. `walk_lanes`
# is the plainest, so read it first. All give the same results.
#
# A move from level i to level j is accepted if u_j - u_i <= -ln U, for a uniform random U. That
# number is the step's *threshold*, so no step needs an exponential.
#
# These arguments recur:
#     model, rule, width   are constants wherever a function is inlined, so their tests cost nothing
#     k                    is the step's place in the block
#     slot                 is the lane's place among those that are being walked
#     row                  is the length of a row of a square lattice, with its halo
#     offset               is where the walker's spins begin, after those of the lane's first walker
#     due                  is the clock's power ρ^t, so that u = settled - tail * due (levels.pxd)

from libc.stdint cimport int64_t, uint32_t

from draws cimport Draws
from layout cimport (
    GENERAL, GRAPH, MOVES, PAGE, WIDTH, Arrays, Clock, Context, Lane, Sad, UserRule, call_rule,
    set_if_at_most,
)
from levels cimport WALL_HEIGHT, make_live, tick, visit
from moves cimport Proposal, WalkerHeader, finish_move, propose_move, spare_generator
from rules cimport AWL, USER, SAD, WL, has_decay, has_tail
from sad cimport sad_u, sad_visit
from spin_moves cimport Trial, propose, write_spin


cdef extern from *:
    bint likely(bint) nogil  # Cython defines this hint for the C compiler.


cdef extern from "tail_pair.h" nogil:  # That header explains these declarations.
    const bint PAIR_NEEDS_AVX2
    ctypedef struct TailPair:
        pass
    TailPair new_pair(double tail) noexcept
    double visit_pair(
        TailPair*, double proposed, int64_t moved, double added, double* before
    ) noexcept


# A loop copies what it needs of a walker and its lane into this, which can stay in registers.
cdef struct Walker:
    int64_t at, remainder, whole_step  # These and `step` are as in `Lane`.
    double step
    double tail  # This is the tail of the walker's bin.
    Sad* sad


cdef inline void try_model_move(
    int rule, const Context* c, const Arrays* a, const Lane* lane, Draws* draws, int64_t k,
    int64_t offset, Walker* walker, double due
) noexcept nogil:
    """Take one step through the model's `Moves`, allowing for the move's proposal ratio."""
    cdef WalkerHeader* header = <WalkerHeader*>(a.spins + lane.shape.origin + offset)
    cdef Proposal proposal
    cdef int64_t rise
    cdef int64_t to = propose_move(c.moves, header, spare_generator(lane.stream), &proposal)
    cdef bint accepted = to >= 0  # A forbidden move leads to no bin.
    if accepted:
        to += lane.begin
        if rule == SAD:
            rise = sad_u(a, walker.sad, to) - sad_u(a, walker.sad, walker.at)
        else:
            rise = a.settled[to] - a.settled[walker.at]
        if has_tail(rule):
            rise -= <int64_t>((a.tail[to] - walker.tail) * due)
        if likely(proposal.log_ratio == 0):
            accepted = rise <= draws.threshold[k]
        else:  # The cap keeps a huge ratio from carrying the walker through a wall.
            accepted = (
                rise - draws.threshold[k]
                <= min(proposal.log_ratio * lane.sad.unit, <double>(WALL_HEIGHT // 4))
            )
    finish_move(c.moves, header, &proposal, accepted)
    if accepted:
        walker.at = to
    draws.trail[k] = <uint32_t>walker.at


cdef inline void try_move(
    int model, int rule, const Context* c, const Arrays* a, int64_t row, Draws* draws, int slot,
    int64_t k, int64_t offset, Walker* walker, double due
) noexcept nogil:
    """Propose step k's move, accept or reject it, and note the walker's bin in the trail."""
    if model == MOVES:
        try_model_move(rule, c, a, c.lanes[slot], draws + slot, k, offset, walker, due)
        return
    cdef Trial trial = propose(
        model, c, c.lanes[slot], a.spins, row, draws + slot, k, offset, walker.remainder
    )
    cdef int64_t to = walker.at + trial.change
    cdef int64_t spin = trial.old
    cdef int64_t u_to = a.settled[to]
    cdef int64_t limit = a.settled[walker.at] + draws[slot].threshold[k]
    if rule == SAD:
        u_to = sad_u(a, walker.sad, to)
        limit = sad_u(a, walker.sad, walker.at) + draws[slot].threshold[k]
    if has_tail(rule):
        u_to -= <int64_t>((a.tail[to] - walker.tail) * due)
    # If the move is accepted, the walker takes the new bin and the site takes the new spin.
    set_if_at_most(u_to, limit, &walker.at, to, &spin, trial.new)
    if model == GRAPH:  # The mask takes the new remainder if the spin changed, without a branch.
        walker.remainder += (trial.remainder - walker.remainder) & -<int64_t>(spin != trial.old)
    write_spin(model, c, a.spins, draws + slot, k, offset, trial.site, spin)
    draws[slot].trail[k] = <uint32_t>walker.at


cdef inline void update(
    int rule, const Arrays* a, Walker* walker, double beta, double gamma, double due,
    const Clock* clock
) noexcept nogil:
    """Apply the rule at the bin of a lane's only walker."""
    if rule == WL:
        a.settled[walker.at] += walker.whole_step
    elif rule == SAD:
        sad_visit(a, walker.sad, walker.at)
    else:
        walker.tail = visit(rule, a, walker.at, 1, walker.step, beta, gamma, due, clock)


cdef inline Walker load_walker(int rule, const Arrays* a, Lane* lane, int index) noexcept nogil:
    """Copy one of a lane's walkers for use in a loop."""
    cdef int64_t at = lane.at[index]
    cdef double tail = a.tail[at] if has_tail(rule) else 0
    return Walker(at, lane.remainder[index], lane.whole_step, lane.step, tail, &lane.sad)


cdef inline void store_walker(Lane* lane, const Walker* walker, const Clock* clock) noexcept nogil:
    """Copy the bin of a lane's only walker, and the clock, back at the end of a loop."""
    lane.at[0] = walker.at
    lane.clock = clock[0]


cdef inline void walk_lanes(
    int model, int rule, int width, Context* c, int start, int stop
) noexcept nogil:
    """Take the steps for `width` lanes of one walker each.

    A step is one long chain of dependent instructions, so interleaving lanes keeps the processor
    busy. All lanes move before any of them updates u: a store to an address that is known late
    holds up the loads that follow it, which costs a third of the speed. The four walkers are
    separate variables so that they can stay in registers.
    """
    cdef Arrays a = c.arrays
    cdef Draws* draws = c.draws
    cdef int64_t k, row = c.plan.size + 2
    cdef double due, beta = c.plan.beta, gamma = c.plan.gamma
    cdef Clock clock = c.lanes[0].clock, factors = c.factors
    cdef Walker w0 = load_walker(rule, &a, c.lanes[0], 0)
    cdef Walker w1 = w0, w2 = w0, w3 = w0
    if width > 1:
        w1 = load_walker(rule, &a, c.lanes[1], 0)
    if width > 2:
        w2 = load_walker(rule, &a, c.lanes[2], 0)
    if width > 3:
        w3 = load_walker(rule, &a, c.lanes[3], 0)

    for k in range(start, stop):
        due = clock.tail
        try_move(model, rule, c, &a, row, draws, 0, k, 0, &w0, due)
        if width > 1:
            try_move(model, rule, c, &a, row, draws, 1, k, 0, &w1, due)
        if width > 2:
            try_move(model, rule, c, &a, row, draws, 2, k, 0, &w2, due)
        if width > 3:
            try_move(model, rule, c, &a, row, draws, 3, k, 0, &w3, due)
        tick(rule, &clock, &factors)
        update(rule, &a, &w0, beta, gamma, due, &clock)
        if width > 1:
            update(rule, &a, &w1, beta, gamma, due, &clock)
        if width > 2:
            update(rule, &a, &w2, beta, gamma, due, &clock)
        if width > 3:
            update(rule, &a, &w3, beta, gamma, due, &clock)

    store_walker(c.lanes[0], &w0, &clock)
    if width > 1:
        store_walker(c.lanes[1], &w1, &clock)
    if width > 2:
        store_walker(c.lanes[2], &w2, &clock)
    if width > 3:
        store_walker(c.lanes[3], &w3, &clock)


cdef inline void walk_one_lane(int model, int rule, Context* c, int start, int stop) noexcept nogil:
    """Take the steps for one lane under WL or AWL, with the shortest chain of instructions.

    The u and the tail of the walker's own level stay in registers, and reach the arrays one step
    late. A move within the level must therefore not use the arrays' values. It is always accepted,
    so it changes its spin, and is otherwise treated as rejected. Each step proposes the next step's
    move before it stores u, since a store to an address that is known late holds up later loads.
    """
    cdef Arrays a = c.arrays
    cdef Lane* lane = c.lanes[0]
    cdef Draws* draws = c.draws
    cdef Clock clock = lane.clock, factors = c.factors
    cdef Walker w = load_walker(rule, &a, lane, 0)
    cdef TailPair pair = new_pair(w.tail)
    cdef int64_t k, origin, to, settled_from, settled_to, threshold, barrier, spin
    cdef int64_t moved  # This is -1 if the walker has changed its level, and otherwise 0.
    cdef int64_t row = c.plan.size + 2
    cdef int64_t settled = a.settled[w.at]  # This belongs to the walker's level.
    cdef double due, added, tail_from, tail_before
    cdef double beta = c.plan.beta
    cdef Trial trial = propose(model, c, lane, a.spins, row, draws, start, 0, w.remainder)
    for k in range(start, stop):
        origin, settled_from, tail_from = w.at, settled, w.tail
        due = clock.tail
        to = origin + trial.change
        threshold, spin, moved = draws.threshold[k], trial.old, 0
        # A move within the level takes its new spin now, and gets a threshold that it cannot meet.
        set_if_at_most(trial.change * trial.change, 0, &spin, trial.new, &threshold, -WALL_HEIGHT)
        settled_to = a.settled[to]
        barrier = settled_to - threshold  # The move is accepted if this is at most `settled`.
        if rule == AWL:
            barrier -= <int64_t>((a.tail[to] - tail_from) * due)
        # An accepted move sets the walker's bin, `moved`, the walker's u and the spin.
        set_if_at_most(barrier, settled_from, &w.at, to, &moved, -1)
        set_if_at_most(barrier, settled_from, &settled, settled_to, &spin, trial.new)
        tick(rule, &clock, &factors)
        if rule == AWL:  # This is `visit` of levels.pxd.
            added = (1 - beta) * (clock.inverse_tail * clock.inverse_tail) * (w.step * w.step)
            w.tail = visit_pair(&pair, a.tail[to], moved, added, &tail_before)
            settled += 1 + <int64_t>((w.tail - tail_before) * due)
        else:
            settled += w.whole_step
        if model == GRAPH:  # The mask takes the new remainder if the spin changed.
            w.remainder += (trial.remainder - w.remainder) & -<int64_t>(spin != trial.old)
        write_spin(model, c, a.spins, draws, k, 0, trial.site, spin)
        draws.trail[k] = <uint32_t>w.at
        trial = propose(model, c, lane, a.spins, row, draws, k + 1, 0, w.remainder)
        a.settled[origin] = settled_from
        if rule == AWL:
            a.tail[origin] = tail_from
    a.settled[w.at], lane.remainder[0] = settled, w.remainder
    if rule == AWL:
        a.tail[w.at] = w.tail
    store_walker(lane, &w, &clock)


cdef inline void walk_any_width(
    int model, int rule, Context* c, int start, int stop
) noexcept nogil:
    """Do the same as `walk_lanes`, with the walkers in an array.

    This one loop serves every width, where separate loops would gain little.
    """
    cdef Arrays a = c.arrays
    cdef int64_t k
    cdef int slot, width = c.width
    cdef double due
    cdef Clock clock = c.lanes[0].clock
    cdef Walker walkers[WIDTH]
    for slot in range(width):
        walkers[slot] = load_walker(rule, &a, c.lanes[slot], 0)
    for k in range(start, stop):
        due = clock.tail
        for slot in range(width):
            try_move(model, rule, c, &a, c.plan.size + 2, c.draws, slot, k, 0, walkers + slot, due)
        tick(rule, &clock, &c.factors)
        for slot in range(width):
            update(rule, &a, walkers + slot, c.plan.beta, c.plan.gamma, due, &clock)
    for slot in range(width):
        store_walker(c.lanes[slot], walkers + slot, &clock)
        c.lanes[slot].remainder[0] = walkers[slot].remainder


cdef inline void walk_by_width(
    int model, int rule, Context* c, int start, int stop
) noexcept nogil:
    """Choose the loop for this model, this rule and the present number of lanes.

    Each loop takes time to compile, so only WL and AWL have one for every width.
    """
    cdef bint is_common = rule in (WL, AWL)
    if rule != SAD and c.plan.in_turns:
        walk_in_turns(model, rule, c, start, stop)
    elif model == MOVES and is_common and c.width == 1:
        walk_lanes(model, rule, 1, c, start, stop)
    elif model == MOVES:
        walk_any_width(model, rule, c, start, stop)
    elif rule == AWL and c.width == 1 and PAIR_NEEDS_AVX2 and not c.has_avx2:
        # This processor may lack the instructions that `walk_one_lane` takes from tail_pair.h.
        walk_any_width(model, rule, c, start, stop)
    elif is_common and c.width == 1:
        walk_one_lane(model, rule, c, start, stop)
    elif model == GRAPH or (model == GENERAL and not is_common):
        walk_any_width(model, rule, c, start, stop)
    elif c.width == 4:
        walk_lanes(model, rule, 4, c, start, stop)
    elif is_common and c.width == 3:
        walk_lanes(model, rule, 3, c, start, stop)
    elif is_common:
        walk_lanes(model, rule, 2, c, start, stop)
    elif c.width == 1:
        walk_lanes(model, rule, 1, c, start, stop)
    else:
        walk_any_width(model, rule, c, start, stop)


cdef inline void walk_in_turns(
    int model, int rule, Context* c, int start, int stop
) noexcept nogil:
    """Take the steps where a lane's walkers move in turn, and u is updated after some rounds.

    A round is one move of each walker, and `separation` rounds lie between two updates. This loop
    serves the built-in rules and users' rules alike. It stops at once if a user's rule fails.
    """
    cdef Arrays a = c.arrays
    cdef int64_t k, row = c.plan.size + 2
    cdef int slot, width = c.width, walkers = c.plan.walkers
    cdef Lane* lane
    cdef Walker walker
    for k in range(start, stop):
        for slot in range(width):
            lane = c.lanes[slot]
            walker = load_walker(rule, &a, lane, lane.turn)
            try_move(
                model, rule, c, &a, row, c.draws, slot, k, lane.turn * c.plan.entries, &walker,
                lane.clock.tail,
            )
            lane.at[lane.turn], lane.remainder[lane.turn] = walker.at, walker.remainder
            lane.turn = lane.turn + 1 if lane.turn + 1 < walkers else 0
        for slot in range(width):
            lane = c.lanes[slot]
            lane.moves_left -= 1
            if not lane.moves_left:
                lane.moves_left = walkers * c.plan.separation
                if not update_shares(rule, c, &a, lane):
                    return


cdef inline void export_clock(UserRule* user, const Clock* clock) noexcept nogil:
    """Copy the clock to where a user's rule reads it."""
    user.visits.power[0], user.visits.inverse[0] = clock.first, clock.inverse_first
    user.visits.power[1], user.visits.inverse[1] = clock.second, clock.inverse_second
    user.visits.power[2], user.visits.inverse[2] = clock.tail, clock.inverse_tail


cdef inline bint update_shares(int rule, Context* c, const Arrays* a, Lane* lane) noexcept nogil:
    """Make one update, in which each level gets the share of the walkers that are at it.

    Returns False if a user's rule has failed.
    """
    cdef double due = lane.clock.tail
    cdef double share_of_one = 1.0 / c.plan.walkers
    cdef int64_t n, count
    cdef int index
    if rule >= USER:
        export_clock(&c.user_rule, &lane.clock)
    tick(c.plan.rule if rule >= USER else rule, &lane.clock, &c.factors)
    for index in range(c.plan.walkers):
        a.occupancy[lane.at[index]] += 1
    for index in range(c.plan.walkers):
        n = lane.at[index]
        count = a.occupancy[n]
        if c.plan.counts_visits:
            a.visits[n] += 1
        if rule == WL:  # WL is linear, so each walker can add its own part.
            a.settled[n] += <int64_t>(lane.step * share_of_one) + 1
        # Other rules update a level once for all its walkers, after which its occupancy is 0.
        elif count and rule >= USER:
            c.user_rule.visits.at[0], c.user_rule.visits.step[0] = n, lane.step
            c.user_rule.visits.share = count * share_of_one
            if not call_rule(&c.user_rule, c.user_rule.visit_one):
                return False
            if has_decay(c.plan.rule):
                make_live(a, lane, n // PAGE)
        elif count:
            visit(
                rule, a, n, count * share_of_one, lane.step, c.plan.beta, c.plan.gamma, due,
                &lane.clock,
            )
            make_live(a, lane, n // PAGE)
        a.occupancy[n] = 0
    return True
