/* This header walks four lanes at once with AVX2, under WL, AWL or a user's rule. The results are
 * bit for bit those of `walk_lanes` in loop.pxd and `walk_single_walkers` in user_rule.pxd, which
 * are easier to read. layout.pxd explains the arrays, and levels.pxd the tails and the clock.
 *
 * Spins are handled one lane at a time. Under AWL, the four walkers' u and tails each share one
 * vector. A lane's next move is always proposed before its update of u is stored, since a store to
 * an address that is known late holds up the loads that follow it.
 *
 * Throughout, `k` is the step's place in the block of random numbers, and `s` is the lane's slot.
 * `model` is a constant wherever a function is inlined, so testing it costs nothing.
 */

#include "user_rule.h"
#include "common.h"

/* These are the models of layout.pxd that have a loop here. The last is a SIGNED model in which no
 * site has more than four neighbours. */
enum { FOUR_ISING, FOUR_POTTS, FOUR_SIGNED, FOUR_SIGNED_4 };

/* These two must agree with DEGREE in layout.pxd and CHANGES_ORIGIN in spin_moves.pxd. */
enum { SIGNED_DEGREE = 6, SIGNED_CHANGES_ORIGIN = 64 + 16 + SIGNED_DEGREE };

/* This holds all that a loop needs. Most fields are copies of those in layout.pxd. */
typedef struct {
    int8_t *spins;
    const int8_t *above, *below; /* On a square lattice, these are `spins` shifted by one row. */
    int64_t *settled;
    double *tail;
    Draws *draws;
    const uint32_t *around;
    const int32_t *changes;
    int64_t sites, values;
    int64_t at[4], whole_step[4];
    double step[4];
    double beta, ratio, inverse_ratio; /* These are AWL's β, ρ and 1/ρ. */
    double clock, inverse_clock;       /* These are `tail` and `inverse_tail` of the clock. */
} FourLanes;

#ifdef X86_64
#include <immintrin.h>

#define EACH_LANE UNROLL for (int s = 0; s < 4; s++)

/* `gather` and `scatter` move both doubles and 64-bit integers as this type. */
typedef double Word __attribute__((may_alias));

/* Returns the entries of an array at the four indices n. */
AVX2 INLINE __m256d gather(const void *array, const int64_t *n) {
    const Word *p = array;
    return _mm256_setr_pd(p[n[0]], p[n[1]], p[n[2]], p[n[3]]);
}

/* Stores four values in an array at the indices n. */
AVX2 INLINE void scatter(void *array, const int64_t *n, __m256d values) {
    EACH_LANE((Word *)array)[n[s]] = values[s];
}

/* Converts four doubles of size below 2^51 to integers, rounding towards 0. AVX2 has no instruction
 * for that, but a whole number that is added to 1.5 * 2^52 appears in the low bits of the sum. */
AVX2 INLINE __m256i truncate_to_int(__m256d x) {
    const __m256d offset = _mm256_set1_pd(0x1.8p52);
    x = _mm256_round_pd(x, _MM_FROUND_TO_ZERO | _MM_FROUND_NO_EXC);
    return (__m256i)(x + offset) - (__m256i)offset;
}

/* Returns the change of Potts energy if the spin at `site` takes a new value. That is the number of
 * neighbours that equal the old spin, less the number that equal the new one. */
AVX2 INLINE int64_t potts_change(const FourLanes *f, int64_t site, const uint32_t *value) {
    const __m128i ones = _mm_set1_epi8(1);
    /* One load takes the left neighbour, the spin itself, the right neighbour and a spare byte. */
    int32_t word;
    memcpy(&word, f->spins + site - 1, 4);
    __m128i around = _mm_cvtsi32_si128(word);
    const __m128i old = _mm_shuffle_epi8(around, ones); /* This repeats the spin in every byte. */
    const __m128i new = _mm_loadu_si128((const __m128i *)value); /* Only four bytes matter. */
    /* The upper and lower neighbours then replace the spin itself and the spare byte. */
    around = _mm_insert_epi8(around, f->above[site], 1);
    around = _mm_insert_epi8(around, f->below[site], 3);
    /* A comparison gives -1 where it holds. The multiplications by 1 sum the four bytes. */
    const __m128i each = _mm_sub_epi8(_mm_cmpeq_epi8(around, new), _mm_cmpeq_epi8(around, old));
    return _mm_cvtsi128_si32(_mm_madd_epi16(_mm_maddubs_epi16(ones, each), _mm_set1_epi16(1)));
}

/* Returns the spin that step k proposes in one lane. Ising flips, and the others draw a value. */
AVX2 INLINE int64_t new_spin(int model, const FourLanes *f, int64_t k, int s, int64_t old) {
    if (model == FOUR_POTTS) return f->draws[s].value[k];
    return model == FOUR_ISING || f->values == 1 ? -old : (int8_t)f->draws[s].value[k] - 1;
}

/* Returns one lane's change of bin for step k, as `propose` in spin_moves.pxd does. `old` receives
 * the spin that the move would replace. */
AVX2 INLINE int64_t propose_one(int model, const FourLanes *f, int64_t k, int s, int64_t *old) {
    const int64_t entry = f->draws[s].site[k]; /* This is the spin's index in `spins`. */
    const int8_t *spin = f->spins + entry;
    *old = *spin;
    if (model == FOUR_POTTS) return potts_change(f, entry, f->draws[s].value + k);
    if (model == FOUR_ISING)
        return *old * (int8_t)(spin[-1] + spin[1] + f->above[entry] + f->below[entry]) >> 1;
    const int64_t site = f->draws[s].copy_x[k]; /* On a graph, this is the site. */
    const int8_t *lattice = spin - site;
    const uint32_t *to = f->around + SIGNED_DEGREE * site;
    int8_t total = lattice[to[0]] + lattice[to[1]] + lattice[to[2]] + lattice[to[3]];
    if (model == FOUR_SIGNED) total += lattice[to[4]] + lattice[to[5]];
    const int64_t new = new_spin(model, f, k, s, *old);
    return f->changes[SIGNED_CHANGES_ORIGIN + 64 * *old + 16 * new + total];
}

/* Stores one lane's spin with its copies, and notes the walker's bin `at` in the trail. */
AVX2 INLINE void write_outcome(int model, const FourLanes *f, int64_t k, int s, int64_t spin,
                               int64_t at) {
    Draws *d = f->draws + s;
    const int64_t site = d->site[k], copy_x = d->copy_x[k], copy_y = d->copy_y[k];
    f->spins[site] = spin;
    if (model >= FOUR_SIGNED) f->spins[site + f->sites + 1] = -spin;
    else f->spins[copy_x] = f->spins[copy_y] = spin;
    d->trail[k] = at;
}

/* Takes steps `start` to `stop - 1` under WL. A local copy of `given` can stay in registers.
 *
 * A step's update of u is made at the start of the lane's next step, when its address has long been
 * known. The first step has no update before it, so one is taken off in advance. */
AVX2 INLINE void four_wl(int model, FourLanes *given, int64_t start, int64_t stop) {
    const FourLanes f = *given;
    int64_t at[4];
    volatile int64_t step[4]; /* These stay in memory, since registers are scarce. */
    EACH_LANE at[s] = f.at[s], step[s] = f.whole_step[s];
    EACH_LANE f.settled[at[s]] -= step[s];
    for (int64_t k = start; k < stop; k++)
        EACH_LANE {
            /* This keeps GCC from computing addresses in advance, which costs it registers. */
            __asm__ volatile("" : "+r"(at[s]));
            int64_t spin;
            const int64_t to = at[s] + propose_one(model, &f, k, s, &spin);
            f.settled[at[s]] += step[s];
            const int64_t limit = f.settled[at[s]] + f.draws[s].threshold[k];
            const int64_t new = new_spin(model, &f, k, s, spin);
            /* An accepted move sets the walker's bin and the spin. */
            set_if_at_most(f.settled[to], limit, at + s, to, &spin, new);
            write_outcome(model, &f, k, s, spin, at[s]);
        }
    EACH_LANE f.settled[at[s]] += step[s];
    EACH_LANE given->at[s] = at[s];
}

/* Takes the steps under AWL, with the update of `visit` in levels.pxd. The square roots for an
 * accepted and a rejected move are both begun before it is known which is needed. */
AVX2 INLINE void four_awl(int model, FourLanes *given, int64_t start, int64_t stop) {
    const FourLanes f = *given;
    const Draws *d = f.draws;
    int64_t at[4], to[4], old[4];
    double clock = f.clock, inverse = f.inverse_clock;
    EACH_LANE at[s] = f.at[s];
    const __m256d step = _mm256_loadu_pd(f.step), squared_step = step * step;
    /* These two vectors hold `settled` and `tail` at the four walkers' bins. */
    __m256i u = (__m256i)gather(f.settled, at);
    __m256d tail = gather(f.tail, at);
    EACH_LANE to[s] = at[s] + propose_one(model, &f, start, s, old + s);
    for (int64_t k = start; k < stop; k++) {
        const double due = clock;
        clock *= f.ratio;
        inverse *= f.inverse_ratio;
        const __m256d settled_to = gather(f.settled, to), tail_to = gather(f.tail, to);
        const __m256i limit = u + _mm256_setr_epi64x(d[0].threshold[k], d[1].threshold[k],
                                                     d[2].threshold[k], d[3].threshold[k]);
        const __m256i u_to = (__m256i)settled_to - truncate_to_int((tail_to - tail) * due);
        const __m256d rejected = (__m256d)_mm256_cmpgt_epi64(u_to, limit);
        const __m256d added = (1 - f.beta) * (inverse * inverse) * squared_step;
        const __m256d before = _mm256_blendv_pd(tail_to, tail, rejected);
        tail = _mm256_blendv_pd(_mm256_sqrt_pd(tail_to * tail_to + added),
                                _mm256_sqrt_pd(tail * tail + added), rejected);
        u = (__m256i)_mm256_blendv_pd(settled_to, (__m256d)u, rejected) + 1 +
            truncate_to_int((tail - before) * due);
        const int mask = _mm256_movemask_pd(rejected);
        EACH_LANE {
            /* Unless the lane's bit of the mask is set, take the new bin and the new spin. */
            __asm__("test %3, %2\n\tcmovz %4, %0\n\tcmovz %5, %1"
                    : "+&r"(at[s]), "+&r"(old[s])
                    : "r"(mask), "ir"(1 << s), "rm"(to[s]), "rm"(new_spin(model, &f, k, s, old[s]))
                    : "cc");
            write_outcome(model, &f, k, s, old[s], at[s]);
            to[s] = at[s] + propose_one(model, &f, k + 1, s, old + s);
        }
        scatter(f.settled, at, (__m256d)u);
        scatter(f.tail, at, tail);
    }
    EACH_LANE given->at[s] = at[s];
    given->clock = clock, given->inverse_clock = inverse;
}

/* Takes the steps under a user's rule, and stops at once if the rule fails. */
AVX2 INLINE void four_user(int model, int with_tail, const FourLanes *given, UserRule *rule,
                           int64_t start, int64_t stop) {
    const FourLanes f = *given;
    int64_t *at = rule->visits.at, old[4], change[4];
    EACH_LANE change[s] = propose_one(model, &f, start, s, old + s);
    for (int64_t k = start; k < stop; k++) {
        const double due = rule->visits.power[2];
        EACH_LANE {
            int64_t here = at[s], to = here + change[s], u_to = f.settled[to];
            int64_t limit = f.settled[here] + f.draws[s].threshold[k], spin = old[s];
            if (with_tail) u_to -= (int64_t)((f.tail[to] - f.tail[here]) * due);
            set_if_at_most(u_to, limit, &here, to, &spin, new_spin(model, &f, k, s, spin));
            at[s] = here;
            write_outcome(model, &f, k, s, spin, here);
        }
        EACH_LANE change[s] = propose_one(model, &f, k + 1, s, old + s);
        if (!call_rule(rule, rule->visit_lanes)) return;
    }
}

/* These macros compile a separate function, such as ISING_wl, for each model and rule. */
#define DEFINE_LOOP(model, rule)                                         \
    AVX2 static void model##_##rule(FourLanes *f, int start, int stop) { \
        four_##rule(FOUR_##model, f, start, stop);                       \
    }
#define DEFINE_LOOPS(model) DEFINE_LOOP(model, wl) DEFINE_LOOP(model, awl)
DEFINE_LOOPS(ISING)
DEFINE_LOOPS(POTTS)
DEFINE_LOOPS(SIGNED)
DEFINE_LOOPS(SIGNED_4)

/* Calls the loop for a model under WL or AWL. */
static void walk_four(int model, int is_awl, FourLanes *f, int start, int stop) {
    static void (*const loops[][2])(FourLanes *, int, int) = {
        {ISING_wl, ISING_awl},
        {POTTS_wl, POTTS_awl},
        {SIGNED_wl, SIGNED_awl},
        {SIGNED_4_wl, SIGNED_4_awl},
    };
    loops[model][is_awl](f, start, stop);
}

/* These macros do the same for a user's rule, without a tail (0) and with one (1). */
#define DEFINE_USER_LOOP(model, with_tail)                                                   \
    AVX2 static void model##_user_##with_tail(const FourLanes *f, UserRule *rule, int start, \
                                              int stop) {                                    \
        four_user(FOUR_##model, with_tail, f, rule, start, stop);                            \
    }
#define DEFINE_USER_LOOPS(model) DEFINE_USER_LOOP(model, 0) DEFINE_USER_LOOP(model, 1)
DEFINE_USER_LOOPS(ISING)
DEFINE_USER_LOOPS(POTTS)
DEFINE_USER_LOOPS(SIGNED)
DEFINE_USER_LOOPS(SIGNED_4)

/* Calls the loop for a model under a user's rule. */
static void walk_four_user(int model, int with_tail, const FourLanes *f, UserRule *rule, int start,
                           int stop) {
    static void (*const loops[][2])(const FourLanes *, UserRule *, int, int) = {
        {ISING_user_0, ISING_user_1},
        {POTTS_user_0, POTTS_user_1},
        {SIGNED_user_0, SIGNED_user_1},
        {SIGNED_4_user_0, SIGNED_4_user_1},
    };
    loops[model][with_tail](f, rule, start, stop);
}
#else /* Other processors have no AVX2, so these two are never called. */
static void walk_four(int model, int is_awl, FourLanes *f, int start, int stop) {}
static void walk_four_user(int model, int with_tail, const FourLanes *f, UserRule *rule, int start,
                           int stop) {}
#endif
