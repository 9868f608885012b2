"""This kernel tempers the 32 walkers of one part of a walk on a ±J glass, and counts their flips.

multispin.h explains how replicas are packed into lattices. wlbench/samplers/dos/glass/part.py is
the only caller, and describes the arrays.
"""
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint16_t, uint64_t

from batches cimport BATCH, Stream
from level_sums cimport MagnetizationSums, add_magnetizations, magnetization_sums_of


cdef extern from "multispin.h" nogil:
    enum:
        PLANES, MAX_DEGREE, TABLE, MAX_SEGMENT, CHANGES
    ctypedef struct Segment:
        pass
    ctypedef struct Glass:
        int sites, segment_count, unit
        const Segment* segments
        const uint16_t* rows
        const int8_t* signs
    ctypedef struct GlassLoops:
        void (*sweep)(const Glass*, void*, const uint8_t*, int, int, int, Stream*) noexcept nogil
        void (*count)(const Glass*, const void*, void*, void*) noexcept nogil
        void (*swap)(const Glass*, void*, int, void*, const float*, Stream*) noexcept nogil
    const GlassLoops* find_glass_loops(const char* name) noexcept
    void unpack_plane(const Glass*, const void* spins, int k, void* batch) noexcept

TEMPERATURES_PER_LATTICE = PLANES
MOST_BONDS = MAX_DEGREE
TABLE_BYTES = TABLE
SEGMENT_SITES = MAX_SEGMENT


cdef class Tempering:
    """This advances the arrays of a `GlassPart`. `tables` has those that follow from them."""

    cdef Glass glass
    cdef const GlassLoops* loops
    cdef MagnetizationSums magnetization
    cdef object owners
    cdef int64_t top
    cdef uint8_t[:, :, :, ::1] spins
    cdef uint64_t[::1] stream
    cdef int64_t[:, :, ::1] counts
    cdef int64_t[:, ::1] bin_sums, depths, reached_at
    cdef int64_t[::1] found_at, arrivals
    cdef uint8_t[::1] lowest_spins
    cdef const uint8_t[:, :, ::1] patterns
    cdef const float[:, ::1] gaps
    cdef const int64_t[::1] changes, lattice_sweeps
    cdef int32_t[:, ::1] bins
    cdef int8_t[:, ::1] unpacked

    def __cinit__(
        self, dict arrays, dict tables, int unit, int64_t top, str instruction_set, recorder
    ):
        cdef const int32_t[:, ::1] segments = tables["segments"]
        cdef const uint16_t[::1] rows = tables["rows"]
        cdef const int8_t[::1] signs = tables["signs"]
        self.loops = find_glass_loops(instruction_set.encode())
        if self.loops == NULL:
            raise ValueError(f"this machine cannot run {instruction_set}")
        self.owners, self.top = (dict(tables), recorder), top
        self.spins, self.stream, self.counts = arrays["spins"], arrays["stream"], arrays["counts"]
        self.bin_sums, self.depths = arrays["bin_sums"], arrays["depths"]
        self.reached_at, self.found_at = arrays["reached_at"], arrays["found_at"]
        self.arrivals, self.lowest_spins = arrays["arrivals"], arrays["lowest_spins"]
        self.patterns, self.gaps = tables["patterns"], tables["gaps"]
        self.changes, self.lattice_sweeps = tables["changes"], tables["lattice_sweeps"]
        self.bins, self.unpacked = tables["bins"], tables["unpacked"]
        self.magnetization = magnetization_sums_of(recorder)
        self.glass = Glass(
            self.lowest_spins.shape[0], segments.shape[0], unit, <const Segment*>&segments[0, 0],
            &rows[0], &signs[0],
        )

    def walk(self, int64_t begin, int64_t end):
        """Take the sweeps from `begin` towards `end`, and return the sweep that was reached.

        The walk stops early after a sweep that finds a new level.
        """
        cdef int64_t negative, sweep = begin
        cdef bint found = False
        with nogil:
            while sweep < end and not found:
                sweep += 1
                for negative in range(self.spins.shape[0]):
                    found |= self.sweep_replicas(negative, sweep)
        return sweep

    cdef bint sweep_replicas(self, int64_t negative, int64_t sweep) noexcept nogil:
        """Update, sample and swap the replicas at T > 0, or those at a `negative` T.

        Return whether a level was found.
        """
        cdef Stream* stream = <Stream*>&self.stream[0]
        cdef int32_t flips[CHANGES][PLANES][BATCH]
        cdef int64_t lattice, walker, lattices = self.spins.shape[1]
        cdef uint8_t* spins
        cdef bint found = False
        for lattice in range(lattices):
            spins = &self.spins[negative, lattice, 0, 0]
            self.loops.sweep(
                &self.glass, spins, &self.patterns[negative, lattice, 0], negative,
                self.lattice_sweeps[lattice], lattice == 0, stream,
            )
            self.loops.count(&self.glass, spins, &self.bins[lattice * PLANES, 0], flips)
            found |= self.add_counts(lattice, flips, sweep)
            self.note_depths(negative, lattice, sweep)
            if self.magnetization.sums != NULL:
                self.sample_magnetization(spins, lattice, sweep % PLANES)

        # The word after the sites marks the replicas that have been at T = ∞ since they were last
        # at the lowest temperature.
        cdef uint8_t* hottest = &self.spins[negative, 0, self.glass.sites, 0]
        cdef uint8_t* coldest = &self.spins[negative, lattices - 1, self.glass.sites, 0]
        for walker in range(BATCH):
            hottest[walker] |= 1
            self.arrivals[negative] += coldest[walker] >> (PLANES - 1)
            coldest[walker] &= (1 << (PLANES - 1)) - 1
        self.loops.swap(
            &self.glass, &self.spins[negative, 0, 0, 0], lattices, &self.bins[0, 0],
            &self.gaps[negative, 0], stream,
        )
        return found

    cdef bint add_counts(
        self, int64_t lattice, int32_t flips[CHANGES][PLANES][BATCH], int64_t sweep
    ) noexcept nogil:
        """Add a lattice's replicas to the transition counts. Return whether a level was found."""
        cdef int64_t k, walker, level, j, groups = self.counts.shape[0]
        cdef int64_t bins = self.counts.shape[1], middle = self.counts.shape[2] // 2
        cdef const int64_t* changes = &self.changes[0]
        cdef int64_t* row
        cdef bint found = False
        for walker in range(BATCH):
            for k in range(PLANES):
                level = self.bins[lattice * PLANES + k, walker]
                if level >= bins:
                    continue
                if not self.found_at[level]:
                    self.found_at[level], found = sweep, True
                row = &self.counts[walker * groups // BATCH, level, middle]
                row[0] += 1
                for j in range(middle):
                    row[1 + j] += flips[MAX_DEGREE + changes[j]][k][walker]
                    row[-1 - j] += flips[MAX_DEGREE - changes[j]][k][walker]
        return found

    cdef void note_depths(self, int64_t negative, int64_t lattice, int64_t sweep) noexcept nogil:
        """Add a lattice's bins to their sums, and note each walker that has gone further out."""
        cdef int64_t k, walker, depth, total
        for k in range(PLANES):
            total = 0
            for walker in range(BATCH):
                depth = self.bins[lattice * PLANES + k, walker]
                total += depth
                if negative:
                    depth = self.top - depth
                if depth < self.depths[negative, walker]:
                    if not negative:
                        self.keep_if_lowest(lattice, k, walker, depth)
                    self.depths[negative, walker], self.reached_at[negative, walker] = depth, sweep
            self.bin_sums[negative, lattice * PLANES + k] += total

    cdef void keep_if_lowest(
        self, int64_t lattice, int64_t k, int64_t walker, int64_t level
    ) noexcept nogil:
        """Copy a replica's spins if no walker has been as low."""
        cdef int64_t other, site
        for other in range(BATCH):
            if self.depths[0, other] <= level:
                return
        for site in range(self.glass.sites):
            self.lowest_spins[site] = self.spins[0, lattice, site, walker] >> k & 1

    cdef void sample_magnetization(
        self, const uint8_t* spins, int64_t lattice, int64_t k
    ) noexcept nogil:
        """Add the replicas at a lattice's temperature k to the sums.

        Each group's sums have one row more than its counts, which takes the bins beyond the range.
        """
        cdef int64_t rows[BATCH]
        cdef int64_t walker, level, groups = self.counts.shape[0], bins = self.counts.shape[1]
        for walker in range(BATCH):
            level = self.bins[lattice * PLANES + k, walker]
            rows[walker] = walker * groups // BATCH * (bins + 1) + min(level, bins)
        unpack_plane(&self.glass, spins, k, &self.unpacked[0, 0])
        add_magnetizations(&self.magnetization, &self.unpacked[0, 0], rows)
