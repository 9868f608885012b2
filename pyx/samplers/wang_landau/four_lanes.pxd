# This file decides whether four lanes can take the AVX2 loops of four_lanes.h. If they can, it
# copies their state to those loops and back.

from libc.stdint cimport int8_t, int32_t, int64_t, uint32_t

from draws cimport Draws
from layout cimport ISING, POTTS, SIGNED, WIDTH, Context, Lane, UserRule
from rules cimport AWL, WL


cdef extern from "four_lanes.h" nogil:  # That header explains these declarations.
    enum:
        FOUR_ISING
        FOUR_POTTS
        FOUR_SIGNED
        FOUR_SIGNED_4
    ctypedef struct FourLanes:
        int8_t* spins
        const int8_t* above
        const int8_t* below
        int64_t* settled
        double* tail
        Draws* draws
        const uint32_t* around
        const int32_t* changes
        int64_t sites, values
        int64_t at[4]
        int64_t whole_step[4]
        double step[4]
        double beta, ratio, inverse_ratio, clock, inverse_clock
    void walk_four(int model, int is_awl, FourLanes*, int start, int stop) noexcept
    void walk_four_user(
        int model, int with_tail, const FourLanes*, UserRule*, int start, int stop
    ) noexcept


cdef inline int model_for_four(const Context* c) noexcept nogil:
    """Return the model's number in four_lanes.h, or -1 if that has no loop for these lanes."""
    if not c.has_avx2 or c.width != WIDTH:
        return -1
    if c.plan.model == SIGNED and not c.plan.potts:
        return FOUR_SIGNED if c.plan.degree > 4 else FOUR_SIGNED_4
    if c.plan.model == ISING:
        return FOUR_ISING
    return FOUR_POTTS if c.plan.model == POTTS else -1


cdef inline void describe_model(FourLanes* four, const Context* c) noexcept nogil:
    """Fill in the fields that are the same for every rule."""
    four.spins, four.settled, four.tail = c.arrays.spins, c.arrays.settled, c.arrays.tail
    four.draws = c.draws
    four.around, four.changes = c.graph.around, c.graph.changes
    four.above, four.below = four.spins - (c.plan.size + 2), four.spins + (c.plan.size + 2)
    four.sites, four.values = c.plan.sites, c.plan.values


cdef inline bint try_walk_four(int rule, Context* c, int start, int stop) noexcept nogil:
    """Take the steps of WL or AWL in an AVX2 loop if there is one, and say whether there was."""
    cdef FourLanes four
    cdef Lane* lane
    cdef int slot, model = model_for_four(c)
    if model < 0 or rule not in (WL, AWL):
        return False
    for slot in range(WIDTH):
        lane = c.lanes[slot]
        if rule == AWL and lane.step >= (1LL << 50) * (1 - c.plan.tail_ratio):
            return False  # A tail might reach 2^51, which `truncate_to_int` cannot convert.
        four.at[slot] = lane.at[0]
        four.whole_step[slot], four.step[slot] = lane.whole_step, lane.step
    describe_model(&four, c)
    four.beta, four.ratio, four.inverse_ratio = c.plan.beta, c.factors.tail, c.factors.inverse_tail
    four.clock, four.inverse_clock = c.lanes[0].clock.tail, c.lanes[0].clock.inverse_tail
    walk_four(model, rule == AWL, &four, start, stop)
    for slot in range(WIDTH):
        lane = c.lanes[slot]
        lane.at[0] = four.at[slot]
        lane.clock.tail, lane.clock.inverse_tail = four.clock, four.inverse_clock
    return True


cdef inline bint try_walk_four_user(
    bint with_tail, Context* c, int start, int stop
) noexcept nogil:
    """Do the same for a user's rule, whose `Visits` must already hold the lanes' walkers."""
    cdef FourLanes four
    cdef int model = model_for_four(c)
    if model < 0:
        return False
    describe_model(&four, c)
    walk_four_user(model, with_tail, &four, &c.user_rule, start, stop)
    return True
