# This file declares the data of the Wang-Landau kernel. Read it first, and levels.pxd next.
#
# u is the running estimate of ln g, η is ln f, and H is the histogram of visits. A *level* is an
# energy bin that some state has. Uniform square Ising has no states in its odd bins, so the kernel
# leaves those out, and "bin" here means one of those that it keeps.
#
# A *lane* holds one run, with its own u, walkers, schedule and random stream. One loop interleaves
# the steps of up to four lanes. Each array holds all lanes one after another, so a single index
# names both the lane and the bin, or both the lane and the site.
#
# In every file of the kernel, `c` is the `Context`, `a` is its `Arrays`, and `n` is a bin.

from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t

from draws cimport Draws, Primitives, Shape, Stream
from moves cimport Moves


cdef extern from "common.h" nogil:
    # If a <= b, this sets *x to new_x and *y to new_y, without a branch.
    void set_if_at_most(
        int64_t a, int64_t b, int64_t* x, int64_t new_x, int64_t* y, int64_t new_y
    ) noexcept
    void prefetch(const void* address) noexcept


cdef extern from "user_rule.h" nogil:  # That header explains these declarations.
    ctypedef struct Visits:
        int64_t at[4]
        int64_t width
        double step[4]
        double power[3]
        double inverse[3]
        double share
        double fault[2]
    ctypedef int (*VisitFunction)(Visits*, int64_t*, double*, double*, double*) noexcept nogil
    ctypedef struct UserRule:
        Visits visits
        VisitFunction visit_one, visit_lanes
        int64_t* settled
        double* tail
        double* first
        double* second
        bint failed
    bint call_rule(UserRule*, VisitFunction) noexcept


cdef enum:
    WIDTH = 4  # One loop interleaves at most this many lanes. Four doubles fill an AVX2 vector.
    PAGE = 8  # The moments of this many bins, 64 bytes of them, are rescaled together as a *page*.
    DEGREE = 6  # A site of a SIGNED model has at most this many neighbours, as on a cubic lattice.

# These are the ways in which the kernel can hold a model. spin_layouts.py chooses among them.
cdef enum:
    # The first three are periodic square lattices, stored with a *halo*: a border that repeats the
    # opposite edges, so that every site finds its neighbours at the same offsets.
    ISING  # J = 1, there is no field, and spins are ±1.
    POTTS  # J = 1, there is no field, and spins run from 0 to q - 1.
    GENERAL  # Ising or Potts has any couplings and fields, and spins run from 0 to q - 1.
    # The next two have a table of neighbours. Spins are ±1 or 0, or for Potts 1 to q.
    SIGNED  # Each J is ±1 or 0, and the field is uniform. For Potts, J is 1 or 0, with no field.
    GRAPH  # This holds any spin model.
    MOVES  # Any other model is walked through its `Moves`, and `spins` holds its walkers.

# These are the schedules for η, which schedule.pxd carries out.
cdef enum:
    PAPER  # η halves whenever every level has been visited, and in the end falls as N/t.
    FLAT  # η halves whenever H is flat.
    SAMC  # η = min(η0, t0/t).
    CONSTANT
    USER_SCHEDULE  # η is what a user's function returns.

# These are the bits of a bin's flags.
cdef enum:
    LEVEL = 1  # The bin is known to be a level, and is inside the energy window.
    SEEN = 2  # The bin has been visited at some time.
    FRESH = 4  # The bin has been visited since the last check that found every level visited.
    WALL = 8  # The bin is outside the energy window.
    OF_INTEREST = 16  # The bin is in SAD's range of interest.
    PRIMED = 32  # The bin's u began at a saved ln g, which it keeps until it is discovered.


# The plan holds the settings that all lanes share. wlbench/samplers/wang_landau/plan.py fills it.
cdef struct Plan:
    int model, rule, schedule  # Each is a value of an enum above, or of that in rules.pxd.
    int size  # This is the side of a square lattice with a halo, and otherwise 0.
    int sites  # A sweep has this many steps.
    int degree  # No site has more neighbours than this.
    int values  # A move draws one of this many new spins. It is 1 for Ising, which always flips.
    int walkers  # This many walkers share a lane's u.
    int separation  # Each walker makes this many moves between two updates of u.
    int64_t entries  # One walker takes this many entries of `spins`.
    int shift  # Energies are whole numbers, and a bin is 2^shift of them wide.
    int64_t crystal  # This is Blume-Capel's crystal field D, in the unit of those numbers.
    bint potts
    bint discovers  # This is true if the levels are not known in advance.
    bint in_turns  # This is true if the steps go through `walk_in_turns` in loop.pxd.
    int period  # The moments are rescaled after this many steps, before they can overflow.
    int64_t check_sweeps  # H is checked after this many sweeps.
    int64_t handover  # The rule gives way to WL when `covers` reaches this, or never if it is 0.
    double eta0, final_eta, flatness, t0  # These and the next two are the method's parameters.
    double beta, gamma
    double bin_over_t_min  # For SAD, this is the energy from one bin to the next, over k T_min.
    double first_decay, second_decay, tail_ratio, largest_step  # See `Decays` in rules.py.
    bint first_holds_eta  # This is true if the first moment is a sum of past η, not of visits.
    bint counts_visits  # This is true if the schedule needs the whole of H.
    double eta_ceiling  # η = N/t is capped at this.
    int64_t sample_sweeps  # u is sampled for its average after this many sweeps, or never if 0.


# These are the arguments of a user's schedule that change during a run. They are the start of an
# array of doubles, which schedule_function.py makes and explains.
cdef struct ScheduleCall:
    double t, sweeps, levels, covers, flats
    double failed  # This becomes 1 when a call fails. The arguments are then left as they were.

# A function of this type returns η, or NaN if the user's schedule has failed.
ctypedef double (*ScheduleFunction)(const ScheduleCall*) noexcept nogil


# A lane's scalars go into a checkpoint under these names.
cdef struct Counters:
    int64_t sweeps
    double eta
    int scale  # u is stored as a whole number of *units* of 2^-scale.
    bint falling  # η now falls as 1/t, or follows a user's schedule.
    bint handed_over  # The run has left its first rule, and goes on as plain WL.
    bint finished  # η has fallen below the final η.
    int64_t covers  # So many checks found every level visited since the previous such check.
    int64_t halvings
    double halved_eta  # This is η just after the last halving.
    int64_t all_seen_at  # By the end of this sweep every known level had been visited. 0 is never.
    int64_t covered_at  # This is the sweep of the last check that counted in `covers`, or 0.
    int64_t crossings  # These are the passages between the extreme levels since `all_seen_at`.


# The clock holds the t-th powers of a rule's three decay factors, and their inverses, where t is
# the number of updates since the last rescaling. levels.pxd explains it.
cdef struct Clock:
    double first, second, tail
    double inverse_first, inverse_second
    double inverse_tail  # This one is also multiplied by ρ / (1 - ρ), where ρ is the tail's ratio.


# This holds SAD's range of interest and the terms of its η, with the symbols of its paper.
cdef struct Sad:
    int64_t low, high  # E_L and E_H are the first and the last bin of the range.
    int64_t found  # N_S is the number of levels that have been visited in the range.
    int64_t most_visits  # This is the largest entry of H.
    double t  # This is the number of steps so far.
    double found_at  # t_L is the step at which the latest of those levels was first visited.
    double span  # This is t_L (E_H - E_L) / T_min.
    double inverse_found, bin_over_t_min
    double unit  # This is 2^scale, which converts a logarithm to units of u. Every rule sets it.
    int64_t slope  # This is `bin_over_t_min` in units of u.


cdef struct Lane:
    Counters counters
    Shape shape  # This tells the random stream which sites, values and thresholds to draw.
    Stream* stream
    int64_t begin, end  # The lane's bins run from `begin` to `end - 1`, and fill whole pages.
    int64_t levels, lowest, highest  # These are the number and the extremes of the known levels.
    int64_t unseen  # Every level below this bin has been visited.
    int64_t* at  # This holds each walker's bin.
    int64_t* remainder  # This holds each walker's energy above the lower edge of its bin.
    int8_t* last_end  # A walker last touched the lowest level (-1), the highest (1) or neither (0).
    int turn  # This walker moves next.
    int64_t moves_left  # So many moves remain before the next update.
    int32_t* live_pages  # This lists the pages that may hold a moment or a tail that is not 0.
    int64_t live_count
    int32_t* listed  # This lists the bins whose u matters: see `list_bin` in levels.pxd.
    int64_t listed_count
    Clock clock
    Sad sad
    double step  # This is η in units of u.
    int64_t whole_step  # This is the same, rounded to a whole number of at least 1.
    int64_t refresh_at  # A falling η is next recomputed before this step of the sweep.
    bint status_changed  # Something has happened in this sweep that the caller must record.


# A site of a GENERAL model has the couplings to its four neighbours, and a field.
cdef struct Site:
    int32_t left, right, up, down, field


# These tables describe the bonds of a SIGNED or a GRAPH model.
#
# A SIGNED lattice is stored as its spins, then a 0, and then its spins negated. A bond with J = -1
# or J = 0 then needs no weight: it points to the negated spin, or to the 0.
cdef struct Graph:
    const uint32_t* around  # Each SIGNED site has DEGREE such pointers, as indices.
    # A SIGNED move's change of bin is at index 64 (old + 1) + 16 (new + 1) + (total + DEGREE), for
    # the old spin, the new spin and the total of the entries that the site points to.
    const int32_t* changes
    const int64_t* starts  # The bonds of GRAPH site i run from starts[i] to starts[i + 1] - 1.
    const int32_t* others  # This holds the site at the other end of each bond.
    const int64_t* weights  # This holds each bond's coupling.
    const int64_t* fields  # This holds each site's field.


# Each array has an entry for each bin, unless its comment says otherwise.
cdef struct Arrays:
    int8_t* spins  # Each walker has `Plan.entries` of these.
    const Site* sites  # A GENERAL model has one of these for each entry of one lattice.
    int64_t* settled  # This is u with all that it will still gain from past visits.
    double* tail  # This is that future gain, divided by the clock's power: see levels.pxd.
    double* first  # This is the rule's first moment, divided by the clock's power.
    double* second  # This is the same for its second moment.
    int64_t* mark  # This is `settled` as it was when the flags were last brought up to date.
    int64_t* visits  # This is H. Only the flat schedule and SAD keep it.
    int32_t* occupancy  # This counts the walkers at each bin during an update, and is otherwise 0.
    uint8_t* flags
    uint8_t* is_live  # Each page has an entry, which says whether it is in `Lane.live_pages`.
    uint8_t* is_listed  # This says whether the bin is in `Lane.listed`.


# The context holds all that a sweep needs.
cdef struct Context:
    Plan plan
    Clock factors  # One update multiplies a clock by these.
    Arrays arrays
    Graph graph
    const Moves* moves
    const Primitives* primitives  # These functions are compiled for the chosen instruction set.
    bint has_avx2
    int width  # So many lanes are being walked now. A lane's place among them is its *slot*.
    Lane* lanes[WIDTH]
    Draws* draws  # This holds a block of random numbers for each slot.
    # This takes steps `start` to `stop - 1` of the block, under a built-in rule.
    void (*walk)(int rule, Context*, int start, int stop) noexcept nogil
    double* recent  # This and the next hold the two sums of average.pxd for each bin.
    double* older
    UserRule user_rule
    # This does the same as `walk` under a user's rule. It is NULL if there is none.
    void (*walk_user_rule)(int rule, Context*, int start, int stop) noexcept nogil
    ScheduleFunction user_schedule  # This and the next are NULL under a built-in schedule.
    ScheduleCall* schedule_call


cdef inline int64_t moves_before(const Context* c, const Lane* lane) noexcept nogil:
    """Return the number of trial moves in the lane's completed sweeps."""
    return lane.counters.sweeps * c.plan.sites
