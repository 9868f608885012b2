"""The compiled walks of packs on any graph. graph_pack.py is their only caller."""
from cpython.pycapsule cimport PyCapsule_New
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t
from libc.string cimport memset

from graph_pack cimport PACK, Bonds, Copies, GraphLoops, Stream, find_graph_loops
from moments cimport Moments, add_moments, moments_of


cdef enum:
    COLUMNS = 41
    PIT = 0x20000000

cdef enum:  # the entries of `tallies`
    CROSSINGS
    LOWEST
    HIGHEST
    FOUND_AT  # the sweep that last found a level

WALKERS, MAX_COLUMNS = PACK, COLUMNS
TALLIES = ("crossings", "lowest", "highest", "found_at")
DEPTH, WALL = PIT, 2**30


cdef class Graph:
    """A model as graph_pack.h takes it."""

    cdef const GraphLoops* loops
    cdef Bonds bonds
    cdef object tables

    def __cinit__(self, str instruction_set, int kind, int q, bint narrow, int limbs, dict tables):
        cdef const int32_t[::1] order = tables["order"], starts = tables["starts"]
        cdef const int32_t[::1] others = tables["others"], weights = tables["weights"]
        cdef const int32_t[::1] fields = tables["fields"], crystal = tables["crystal"]
        self.loops, self.tables = find_graph_loops(instruction_set.encode()), dict(tables)
        if self.loops == NULL:
            raise ValueError(f"this machine cannot run {instruction_set}")
        self.bonds = Bonds(
            kind, q, order.shape[0], narrow, limbs, &order[0], &starts[0], &others[0], &weights[0],
            NULL, &crystal[0],
        )
        if fields.shape[0]:
            self.bonds.fields = &fields[0]

    def capsules(self):
        """For graph_pack.pxd."""
        loops = PyCapsule_New(<void*>self.loops, "GraphLoops", NULL)
        return loops, PyCapsule_New(&self.bonds, "Bonds", NULL)

    def sweep(self, dict arrays, const float[::1] slopes):
        """One sweep of a pack, with a temperature for each lattice: 1/T for each bin."""
        cdef int8_t[:, ::1] spins = arrays["spins"]
        cdef int32_t[:, ::1] at = arrays["at"]
        cdef uint64_t[::1] stream = arrays["stream"]
        cdef Copies copies = Copies(&spins[0, 0], &at[0, 0], NULL, &slopes[0], <Stream*>&stream[0])
        with nogil:
            self.loops.try_sites(&self.bonds, &copies, 0, self.bonds.sites)


cdef class Multicanonical:
    """Walks a pack under a table of weights, and looks at its bins after every `stretch` sites.

    A bin that is not known to be a level has its u lowered by `DEPTH`. That holds a walker until
    the next look, which finds the level and restores its u. Each visit adds `gain` to a bin's u,
    through the fraction that is `owed`. `crossings` counts trips between
    the lowest bin and the highest, or `far`; `arrivals` counts each walker's, since the range last
    grew.
    """

    cdef Graph graph
    cdef int8_t[:, ::1] spins
    cdef int32_t[:, ::1] at
    cdef uint64_t[::1] stream
    cdef int32_t[::1] u
    cdef int8_t[::1] last_end
    cdef double[::1] owed
    cdef int64_t[::1] tallies, arrivals
    cdef int64_t[:, ::1] visits
    cdef int64_t[:, :, ::1] counts
    cdef const int8_t[::1] changes
    cdef int64_t far, stretch, census_sweeps, moment_sweeps
    cdef Moments moments
    cdef object recorder

    def __cinit__(
        self, Graph graph, dict arrays, const int8_t[::1] changes, int64_t far, int64_t stretch,
        int64_t census_sweeps, recorder
    ):
        self.graph, self.changes, self.far, self.stretch = graph, changes, far, stretch
        self.spins, self.at, self.stream = arrays["spins"], arrays["at"], arrays["stream"]
        self.u, self.last_end = arrays["u"], arrays["last_end"]
        self.owed, self.tallies = arrays["owed"], arrays["tallies"]
        self.visits, self.counts = arrays["visits"], arrays["counts"]
        self.arrivals, self.census_sweeps = arrays["arrivals"], census_sweeps
        self.recorder, self.moments = recorder, moments_of(recorder)
        self.moment_sweeps = 1 if recorder is None else recorder.sweeps
        if changes.shape[0] > COLUMNS:
            raise ValueError("too many changes for a census")

    def walk(self, int64_t begin, int64_t end, const double[::1] gain):
        """Sweeps from `begin` towards `end`. It returns where it got: a new level stops it."""
        cdef Copies copies = Copies(
            &self.spins[0, 0], &self.at[0, 0], &self.u[0], NULL, <Stream*>&self.stream[0]
        )
        cdef const double* gains = NULL
        cdef int64_t part, sweep = begin, sites = self.graph.bonds.sites
        cdef int64_t parts = (sites + self.stretch - 1) // self.stretch
        if gain is not None:
            gains = &gain[0]
        with nogil:
            while sweep < end and self.tallies[FOUND_AT] <= begin:
                sweep += 1
                for part in range(parts):
                    self.graph.loops.try_sites(
                        &self.graph.bonds, &copies, part * sites // parts,
                        (part + 1) * sites // parts,
                    )
                    self.look(sweep, gains)
                if self.changes.shape[0] and sweep % self.census_sweeps == 0:
                    self.census()
                if self.moments.sums and sweep % self.moment_sweeps == 0:
                    self.record_moments()
        return sweep

    cdef void look(self, int64_t sweep, const double* gain) noexcept nogil:
        cdef int32_t* u = &self.u[0]
        cdef int32_t* at = &self.at[0, 0]
        cdef int64_t* visits = &self.visits[0, 0]
        cdef uint64_t k, bins = self.visits.shape[1], groups = self.visits.shape[0]
        cdef int64_t n, lowest = self.tallies[LOWEST], far = min(self.far, self.tallies[HIGHEST])
        cdef int32_t due
        for k in range(PACK):
            n = at[k]
            if u[n] < -PIT // 2:
                self.meet(n, sweep)
                lowest, far = self.tallies[LOWEST], min(self.far, self.tallies[HIGHEST])
            if n == lowest or n >= far:
                self.touch(k, 1 if n >= far else -1)
            visits[k * groups // PACK * bins + n] += 1
            if gain:
                self.owed[n] += gain[n]
                due = <int32_t>self.owed[n]
                u[n] += due
                self.owed[n] -= due

    cdef void meet(self, int64_t n, int64_t sweep) noexcept nogil:
        self.u[n] += PIT
        self.tallies[FOUND_AT] = sweep
        if n < self.tallies[LOWEST] or self.tallies[HIGHEST] < min(n, self.far):
            memset(&self.last_end[0], 0, PACK)
            memset(&self.arrivals[0], 0, PACK * 8)
        self.tallies[LOWEST] = min(self.tallies[LOWEST], n)
        self.tallies[HIGHEST] = max(self.tallies[HIGHEST], n)

    cdef inline void touch(self, int64_t k, int8_t end) noexcept nogil:
        if self.last_end[k] == -end:
            self.tallies[CROSSINGS] += 1
            self.arrivals[k] += 1
        self.last_end[k] = end

    cdef void census(self) noexcept nogil:
        """Add each walker's possible moves to its group's counts, and 1 to the middle column."""
        cdef int32_t totals[COLUMNS][PACK]
        cdef int k, column, columns = self.changes.shape[0], half = columns // 2
        cdef int64_t* row
        memset(totals, 0, columns * sizeof(totals[0]))
        self.graph.loops.count_moves(
            &self.graph.bonds, &self.spins[0, 0], &self.changes[0], columns, &totals[0][0]
        )
        for k in range(PACK):
            row = &self.counts[k * self.counts.shape[0] // PACK, self.at[0, k], 0]
            row[half] += 1
            for column in range(half):
                row[column] += totals[column][k]
                row[half + 1 + column] += totals[half + column][k]

    cdef void record_moments(self) noexcept nogil:
        cdef int64_t rows[PACK]
        cdef int k, groups = self.visits.shape[0]
        for k in range(PACK):
            rows[k % 8 * 4 + k // 8] = k * groups // PACK * self.visits.shape[1] + self.at[0, k]
        add_moments(&self.moments, &self.spins[0, 0], rows)
