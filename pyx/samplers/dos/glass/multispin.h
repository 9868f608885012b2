/* These loops do parallel tempering on a ±J glass, with one bit for each spin (multi-spin coding).
 *
 * 256 replicas are packed into one lattice, with a word of 32 bytes for each site. Byte w belongs
 * to walker w, and its bit k is that walker's replica at the lattice's temperature k. The
 * temperatures fall with k, and go on falling in the next lattice. Arrays over a lattice's replicas
 * have the index [k][w]. After the sites comes one more word, whose bits move with the replicas
 * when those are swapped.
 *
 * A replica's bin is its number of unsatisfied bonds. The Metropolis rule accepts a flip that
 * raises the bin by n units with the chance p^n, so it needs n random bits that are each set with
 * the chance p. The unit is 2 if every site has an even number of bonds, and otherwise 1.
 *
 * Those bits come from a cyclic table of random bytes, in which bit k is set in exactly the
 * fraction p of the bytes, for the p of temperature k. A word is read at a random place in it. So
 * each replica gets its bit with exactly the right chance, and independently of all its other bits.
 *
 * Every instruction set gives the same bits, as in common.h.
 */
#pragma once
#include "common.h"

enum {
    PLANES = 8,         /* A packed lattice has so many temperatures. */
    MAX_DEGREE = 6,     /* A site has at most so many bonds. */
    TABLE = 4096,       /* The table has so many bytes, and every p is a multiple of 1 / TABLE. */
    MAX_SEGMENT = 1024, /* A segment has at most so many sites, which keeps a `Tally` in bytes. */
    TALLY_WORDS = 16,   /* A `Tally` takes so many words at a time. */
    CHANGES = 2 * MAX_DEGREE + 1, /* A flip can change the bin by so many different amounts. */
};

typedef uint64_t Word __attribute__((vector_size(BATCH), aligned(1), may_alias));
typedef uint8_t Bytes __attribute__((vector_size(BATCH), aligned(1), may_alias));
typedef uint16_t Place __attribute__((may_alias)); /* Modulo TABLE, it is a place in the table. */
typedef int32_t ByReplica[PLANES][BATCH];
static const uint64_t LOWEST_BITS = 0x0101010101010101; /* This is bit 0 of each byte. */

/* A sweep takes the sites in segments, within which all have the same number of bonds. */
typedef struct { int32_t sites, degree; } Segment;

typedef struct {
    int sites, segment_count, unit;
    const Segment *segments;
    const uint16_t *rows; /* Each site in turn has its own number here, and then its neighbours'. */
    const int8_t *signs;  /* Beside each neighbour is -1 for a negative coupling, or else 0. */
} Glass;

/* This runs a statement with a constant `degree`, so that the loops over bonds are unrolled. */
#define WITH_DEGREE(n, statement) \
    case n: {                     \
        const int degree = n;     \
        statement;                \
    } break;
#define BY_DEGREE(value, statement)                                                   \
    switch (value) {                                                                  \
        WITH_DEGREE(0, statement) WITH_DEGREE(1, statement) WITH_DEGREE(2, statement) \
        WITH_DEGREE(3, statement) WITH_DEGREE(4, statement) WITH_DEGREE(5, statement) \
        WITH_DEGREE(6, statement)                                                     \
    }

/* Sets at_least[n] to the replicas in which a site has n or more unsatisfied bonds, up to n =
 * `most`. `own` is the site's word. */
INLINE void find_unsatisfied(const Word *spins, const Word *own, const uint16_t *row,
                             const int8_t *signs, int degree, int most, Word *at_least) {
    UNROLL for (int n = 0; n <= most; n++) at_least[n] = n ? (Word){0} : ~(Word){0};
    UNROLL for (int j = 1; j <= degree; j++) {
        const Word unsatisfied = *own ^ spins[row[j]] ^ (Word)((Bytes){0} + (uint8_t)signs[j]);
        UNROLL for (int n = most; n > 0; n--) at_least[n] |= at_least[n - 1] & unsatisfied;
    }
}

/* Fills the table of random bytes from a pattern, which holds a table twice over. Each
 * temperature's bits are turned by a random distance, so that on average those of two temperatures
 * are not correlated. */
INLINE void fill_table(uint8_t *__restrict table, const uint8_t *pattern, Stream *stream) {
    const uint8_t *turned[PLANES];
    for (int k = 0; k < PLANES; k++) turned[k] = pattern + spare_word(stream) % TABLE;
    for (int i = 0; i < TABLE; i += BATCH) {
        Bytes bits = {0};
        UNROLL for (int k = 0; k < PLANES; k++)
            bits |= *(const Bytes *)(turned[k] + i) & (uint8_t)(1 << k);
        *(Bytes *)(table + i) = bits;
    }
    memcpy(table + TABLE, table, BATCH);
}

/* Tries to flip each site of a segment. At a negative temperature all bits of `negated` are set,
 * which exchanges the parts of the satisfied and the unsatisfied bonds. */
INLINE void sweep_segment(Word *spins, const uint16_t *row, const int8_t *signs, int sites,
                          int degree, int unit, uint64_t negated, const uint8_t *table,
                          const Place *places) {
    for (int i = 0; i < sites; i++, row += degree + 1, signs += degree + 1) {
        const Word own = spins[row[0]] ^ negated;
        Word at_least[MAX_DEGREE + 1], flip = ~(Word){0};
        find_unsatisfied(spins, &own, row, signs, degree, (degree + 1) / 2, at_least);
        /* With n unsatisfied bonds, a flip raises the bin by degree - 2 n. So each unsatisfied bond
         * spares a replica the random bits for a rise of 2. */
        UNROLL for (int n = 1; 2 * n <= degree + 1; n++) {
            flip &= *(const Word *)(table + *places++ % TABLE);
            if (unit == 1 && 2 * n <= degree) flip &= *(const Word *)(table + *places++ % TABLE);
            flip |= at_least[n];
        }
        spins[row[0]] ^= flip;
    }
}

/* Takes some Metropolis sweeps of a packed lattice, at the temperatures of a pattern. */
INLINE void sweep_lattice(const Glass *glass, Word *spins, const uint8_t *pattern, int negative,
                          int sweeps, Stream *stream) {
    enum { PLACES = 2 * BLOCK }; /* A block of random words gives so many places. */
    Words random[MAX_SEGMENT * MAX_DEGREE / PLACES] __attribute__((aligned(64)));
    uint8_t table[TABLE + BATCH] __attribute__((aligned(64)));
    const uint64_t negated = -(uint64_t)negative;
    fill_table(table, pattern, stream);
    for (int sweep = 0; sweep < sweeps; sweep++)
        for (int s = 0, first = 0; s < glass->segment_count; s++) {
            const Segment segment = glass->segments[s];
            const uint16_t *row = glass->rows + first;
            const int8_t *signs = glass->signs + first;
            int b = 0;
            do fill(stream->moves, random + b, BLOCK);
            while (++b * PLACES < segment.sites * segment.degree / glass->unit);
#define SWEEP(unit) \
    sweep_segment(spins, row, signs, segment.sites, degree, unit, negated, table, (Place *)random)
            BY_DEGREE(segment.degree, if (degree % 2 || glass->unit == 1) SWEEP(1); else SWEEP(2))
#undef SWEEP
            first += segment.sites * (segment.degree + 1);
        }
}

/* Draws the replicas at a lattice's first temperature afresh, as an exact sample at T = ∞. */
INLINE void redraw_hottest(const Glass *glass, Word *spins, Stream *stream) {
    Words random;
    for (int site = 0; site < glass->sites; site++) {
        if (site % BLOCK == 0) fill(stream->moves, &random, BLOCK);
        const Word bits = ((const Word *)&random)[site % BLOCK / PLANES];
        spins[site] ^= bits >> site % PLANES & LOWEST_BITS;
    }
}

/* For each replica, this counts the words in which its bit is set. The lowest four binary digits of
 * the counts are words themselves, and the rest is a byte for each replica. */
typedef struct { Word digits[4]; Bytes sixteens[PLANES]; } Tally;

/* Adds some words to a tally, by carry-save addition: each two words of one weight are added to the
 * digit of that weight, and leave one word of twice the weight. It overwrites the words. */
INLINE void add_to_tally(Tally *tally, Word words[TALLY_WORDS]) {
    UNROLL for (int d = 0; d < 4; d++)
        UNROLL for (int i = 0; i < TALLY_WORDS / 2 >> d; i++) {
            const Word digit = tally->digits[d], a = words[2 * i], b = words[2 * i + 1];
            words[i] = (a & b) | ((a ^ b) & digit);
            tally->digits[d] = a ^ b ^ digit;
        }
    UNROLL for (int k = 0; k < PLANES; k++) tally->sixteens[k] += (Bytes)(words[0] >> k) & 1;
}

INLINE void read_tally(const Tally *tally, ByReplica counts) {
    KEEP_LOOP for (int k = 0; k < PLANES; k++) {
        uint8_t low[BATCH], high[BATCH];
        Bytes sum = {0};
        for (int d = 3; d >= 0; d--) sum += sum + ((Bytes)(tally->digits[d] >> k) & 1);
        memcpy(low, &sum, BATCH), memcpy(high, &tally->sixteens[k], BATCH);
        KEEP_LOOP for (int w = 0; w < BATCH; w++) counts[k][w] = low[w] + TALLY_WORDS * high[w];
    }
}

/* Writes the `at_least` of some sites to the columns of `words`, leaving out n = 0. */
INLINE void classify_sites(const Word *spins, const uint16_t *row, const int8_t *signs, int sites,
                           int degree, Word words[][TALLY_WORDS]) {
    KEEP_LOOP for (int i = 0; i < sites; i++, row += degree + 1, signs += degree + 1) {
        Word at_least[MAX_DEGREE + 1];
        find_unsatisfied(spins, spins + row[0], row, signs, degree, degree, at_least);
        UNROLL for (int n = 1; n <= degree; n++) words[n - 1][i] = at_least[n];
    }
}

/* Finds each replica's bin, and in flips[MAX_DEGREE + d] how many flips would change it by d. */
INLINE void count_flips(const Glass *glass, const Word *spins, ByReplica *__restrict bins,
                        ByReplica *__restrict flips) {
    memset(bins, 0, sizeof(ByReplica)), memset(flips, 0, CHANGES * sizeof(ByReplica));
    for (int s = 0, first = 0; s < glass->segment_count; s++) {
        const Segment segment = glass->segments[s];
        Tally tallies[MAX_DEGREE] __attribute__((aligned(64)));
        memset(tallies, 0, segment.degree * sizeof(Tally));
        for (int left = segment.sites; left > 0; left -= TALLY_WORDS) {
            const int sites = left < TALLY_WORDS ? left : TALLY_WORDS;
            Word words[MAX_DEGREE][TALLY_WORDS] __attribute__((aligned(64)));
            if (sites < TALLY_WORDS) memset(words, 0, sizeof(words));
            BY_DEGREE(segment.degree, classify_sites(spins, glass->rows + first,
                                                     glass->signs + first, sites, degree, words))
            KEEP_LOOP for (int n = 0; n < segment.degree; n++) add_to_tally(tallies + n, words[n]);
            first += sites * (segment.degree + 1);
        }
        /* All sites begin in the class without unsatisfied bonds. Those with at least n of them
         * then move on from the class n - 1. */
        int32_t *of_class = (int32_t *)flips[MAX_DEGREE + segment.degree];
        for (int r = 0; r < PLANES * BATCH; r++) of_class[r] += segment.sites;
        KEEP_LOOP for (int n = 0; n < segment.degree; n++, of_class -= 2 * PLANES * BATCH) {
            ByReplica counts;
            read_tally(tallies + n, counts);
            for (int r = 0; r < PLANES * BATCH; r++) {
                const int32_t count = ((int32_t *)counts)[r];
                of_class[r] -= count, of_class[r - 2 * PLANES * BATCH] += count;
                ((int32_t *)bins)[r] += count;
            }
        }
    }
    for (int r = 0; r < PLANES * BATCH; r++) ((int32_t *)bins)[r] >>= 1; /* A bond has two ends. */
}

/* Offers a swap to the replicas at each two neighbouring temperatures t and t + 1, for all t of one
 * parity. `bins` has a row for each t, and gaps[t] is the rise of 1/T per bin from t to t + 1. */
INLINE void swap_replicas(const Glass *glass, Word *spins, int lattices, int32_t (*bins)[BATCH],
                          const float *gaps, int parity, Stream *stream) {
    const int words = glass->sites + 1;
    for (int lattice = 0; lattice < lattices; lattice++, spins += words) {
        const int is_last = lattice == lattices - 1;
        uint8_t accepted[BATCH] = {0}; /* Bit k stands for the swap of k with the next. */
        Words random;
        fill(stream->thresholds, &random, BLOCK);
        KEEP_LOOP for (int k = parity; k < PLANES - is_last; k += 2) {
            const int t = lattice * PLANES + k;
            const float gap = gaps[t] * (1 << NAT_BITS);
            int32_t *__restrict hot = bins[t], *__restrict cold = bins[t + 1];
            KEEP_LOOP for (int w = 0; w < BATCH; w++) {
                const int32_t threshold = exponential(random.words[k / 2 * BATCH + w]);
                const int32_t mask = -((hot[w] - cold[w]) * gap <= (float)threshold);
                const int32_t difference = (hot[w] ^ cold[w]) & mask;
                hot[w] ^= difference, cold[w] ^= difference, accepted[w] |= mask & 1 << k;
            }
        }
        const Word within = *(Word *)accepted & ~(LOWEST_BITS << (PLANES - 1));
        for (int i = 0; i < words; i++) {
            const Word differing = (spins[i] ^ spins[i] >> 1) & within;
            spins[i] ^= differing | differing << 1;
        }
        const Word onward = *(Word *)accepted >> (PLANES - 1) & LOWEST_BITS;
        for (int i = 0; parity && !is_last && i < words; i++) {
            const Word differing = (spins[i] >> (PLANES - 1) ^ spins[words + i]) & onward;
            spins[i] ^= differing << (PLANES - 1), spins[words + i] ^= differing;
        }
    }
}

/* Writes the replicas at a lattice's temperature k as a SIMD batch, with a byte for each spin. */
static inline void unpack_plane(const Glass *glass, const void *spins, int k, void *batch) {
    for (int site = 0; site < glass->sites; site++)
        ((Word *)batch)[site] = ((const Word *)spins)[site] >> k & LOWEST_BITS;
}

/* These functions are compiled once for each instruction set. */
typedef struct {
    void (*sweep)(const Glass *, void *spins, const uint8_t *pattern, int negative, int sweeps,
                  int has_hottest, Stream *);
    void (*count)(const Glass *, const void *spins, void *bins, void *flips);
    void (*swap)(const Glass *, void *spins, int lattices, void *bins, const float *gaps, Stream *);
} GlassLoops;

#define COMPILE_GLASS_LOOPS(name, target)                                                          \
    target static void name##_sweep(const Glass *glass, void *spins, const uint8_t *pattern,       \
                                    int negative, int sweeps, int has_hottest, Stream *stream) {   \
        sweep_lattice(glass, spins, pattern, negative, sweeps, stream);                            \
        if (has_hottest) redraw_hottest(glass, spins, stream);                                     \
    }                                                                                              \
    target static void name##_count(const Glass *glass, const void *spins, void *bins,             \
                                    void *flips) {                                                 \
        count_flips(glass, spins, bins, flips);                                                    \
    }                                                                                              \
    target static void name##_swap(const Glass *glass, void *spins, int lattices, void *bins,      \
                                   const float *gaps, Stream *stream) {                            \
        KEEP_LOOP for (int parity = 0; parity < 2; parity++)                                       \
            swap_replicas(glass, spins, lattices, bins, gaps, parity, stream);                     \
    }                                                                                              \
    static const GlassLoops name##_glass_loops = {name##_sweep, name##_count, name##_swap};

COMPILE_GLASS_LOOPS(portable, )
#ifdef X86_64
COMPILE_GLASS_LOOPS(avx2, AVX2)
#endif

/* Returns the loops for an instruction set, or NULL if this machine cannot run it. A word fills one
 * AVX2 register, so AVX-512 uses the same loops. */
static inline const GlassLoops *find_glass_loops(const char *name) {
    if (!can_run(name)) return NULL;
#ifdef X86_64
    if (strcmp(name, "portable")) return &avx2_glass_loops;
#endif
    return &portable_glass_loops;
}
