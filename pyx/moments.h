/* The magnetization of a pack's lattices, and the sums of its powers that are kept for each level. */
#pragma once
#include <stdlib.h>

#include "vector.h"

/* A row of `sums` has the number of lattices met, then Σ|M|, ΣM² and ΣM⁴. With `colours`, those of
 * the staggered magnetization follow. */
typedef struct {
    double *sums;
    const int8_t *colours; /* -1 for a site that counts negated, else 0 */
    int sites, q, potts, columns;
} Moments;

/* For Potts, the sites that have the commonest value. Otherwise the sum of the values. */
INLINE void count_spins(const Moments *m, int potts, int staggered, const int8_t *spins,
                        int32_t *__restrict found) {
    const int8_t highest = (int8_t)(m->q - 1);
    memset(found, 0, PACK * sizeof(*found));
    for (int8_t value = 0; value <= (potts ? highest : 0); value++) {
        int32_t total[PACK] = {0};
        for (int first = 0; first < m->sites; first += 127) {
            uint8_t tally[PACK] = {0};
            for (int site = first; site < first + 127 && site < m->sites; site++) {
                const int8_t *x = spins + site * PACK, flip = staggered ? m->colours[site] : 0;
                KEEP_LOOP for (int k = 0; k < PACK; k++)
                    tally[k] += potts ? x[k] == value : (x[k] ^ flip) - flip + (highest & flip);
            }
            for (int k = 0; k < PACK; k++) total[k] += tally[k];
        }
        for (int k = 0; k < PACK; k++) found[k] = total[k] > found[k] ? total[k] : found[k];
    }
}

/* `rows` says where the lattice in each byte is counted. */
static void add_moments(const Moments *m, const int8_t *spins, const int64_t *rows) {
    const double scale = m->potts ? m->q / (m->q - 1.0) : 2.0 / (m->q - 1);
    const double offset = m->potts ? m->sites / (m->q - 1.0) : m->sites;
    int32_t found[PACK];
    for (int column = 1; column < m->columns; column += 3) {
        if (m->potts) count_spins(m, 1, 0, spins, found);
        else if (column == 1) count_spins(m, 0, 0, spins, found);
        else count_spins(m, 0, 1, spins, found);
        for (int k = 0; k < PACK; k++) {
            double *row = m->sums + rows[k] * m->columns, x = scale * found[k] - offset;
            row[0] += column == 1;
            row[column] += x < 0 ? -x : x, row[column + 1] += x * x, row[column + 2] += x * x * x * x;
        }
    }
}
