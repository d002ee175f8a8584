/* The derivatives of tr H_0 log H_0 + tr H_1 log H_1 − 2 tr H̄ log H̄, in bits.

   In the eigenbasis of H, the Hessian of tr H log H multiplies entry (a, b) by the divided
   difference (log λ_a − log λ_b)/(λ_a − λ_b). */
#include <math.h>
#include <string.h>

#include "state.h"

enum { MEAN = 2, PARTS = 3 }; /* H_0, H_1 and H̄ */
static const double SIGNS[PARTS] = {1.4426950408889634, 1.4426950408889634, -2.8853900817779268};

/* The margins of certify.py. The step aims for the very gradient that a certificate will have,
   since repairing even so small a difference can cost more than the gap allows. */
static const double FLOORS[PARTS] = {1e-14, 1e-14, 1.5e-14}, LOG_MARGINS[PARTS] = {0, 0, 2e-8};
static const double EMPTY = 1e-250;

static const Block *block_of(const Group *g, int k) { return &g->blocks[g->routes[2 * k + 1]]; }
static int part_of(const Group *g, int k) { return g->routes[2 * k]; }

/* Set F = √S K R for one Kraus operator on a block of `size`, and add F Λ Fᵀ to H. */
UNROLLED void add_part(const Group *g, const Block *block, int size, const double *kraus,
                       double *factor, double *h)
{
    int n = g->dimension;
    product(factor, (Factor){kraus, size, 1}, plain(square(block->frame, size)), n, size, size);
    for (int a = 0; a < n; a++) {
        double root = sqrt(g->sift[a]);
        for (int i = 0; i < size; i++)
            factor[a * size + i] *= root;
        for (int b = 0; b <= a; b++) {
            double sum = 0;
            for (int i = 0; i < size; i++)
                sum += factor[a * size + i] * block->values[i] * factor[b * size + i];
            h[b * n + a] = h[a * n + b] += sum;
        }
    }
}

/* Set the factors F = √S K R, and H_p = Σ F Λ Fᵀ and H̄, each over tr H̄. Returns tr H̄. */
static double sum_parts(State *s, const Group *g, double *const h[PARTS])
{
    int n = g->dimension;
    for (int p = 0; p < MEAN; p++)
        memset(h[p], 0, n * n * sizeof(double));
    double *factor = s->factors;
    for (int k = 0; k < g->kraus_count; k++) {
        const Block *block = block_of(g, k);
        const double *kraus = g->kraus + (factor - s->factors);
        WITH_SIZE(block->size, add_part(g, block, n, kraus, factor, h[part_of(g, k)]));
        factor += g->dimension * block->size;
    }
    double trace = EMPTY;
    for (int a = 0; a < n; a++)
        trace += (h[0][a * n + a] + h[1][a * n + a]) / 2;
    for (int i = 0; i < n * n; i++) {
        h[0][i] /= trace;
        h[1][i] /= trace;
        h[MEAN][i] = (h[0][i] + h[1][i]) / 2;
    }
    return trace;
}

/* Add the map from a step of the group to the step of one H, in the basis of `vectors`. */
static void add_map(State *s, const Group *g, int part, double *vectors, Matrix map)
{
    int order = g->dimension;
    double *factor = s->factors, *turned = s->squares[PARTS];
    for (int k = 0; k < g->kraus_count; k++) {
        const Block *block = block_of(g, k);
        int size = block->size;
        if (part == MEAN || part == part_of(g, k)) {
            Factor basis = plain(square(vectors, order));
            WITH_SIZE(size, product(turned, basis, plain(square(factor, n)), order, order, n));
            Matrix place = corner(map, 0, block->start - g->start);
            add_congruence(place, part == MEAN ? 0.5 : 1, turned, order, size);
        }
        factor += order * size;
    }
}

static double divided_difference(double a, double b)
{
    double low = a < b ? a : b, excess = fabs(a - b) / low;
    return excess > 0 ? log1p(excess) / (excess * low) : 1 / low;
}

void add_entropy(State *s, Group *g, double *gradient)
{
    int n = g->dimension, width = padded(g->length), height = PARTS * packed_length(n);
    Matrix maps = {s->rotated, width | STRIP}, weighted = {s->weighted, width | STRIP};
    memset(maps.at, 0, height * maps.stride * sizeof(double));
    double trace = sum_parts(s, g, s->squares), *values = s->spectra, *vectors = values + n;
    for (int part = 0, at = 0; part < PARTS; part++) {
        diagonalise(s->squares[part], values, vectors, n);
        add_map(s, g, part, vectors, corner(maps, at, 0));
        for (int a = 0; a < n; a++)
            values[a] = (values[a] > 0 ? values[a] : 0) + FLOORS[part];
        for (int a = 0; a < n; a++) {
            double slope = SIGNS[part] * (log(values[a]) + LOG_MARGINS[part]);
            for (int e = 0; e < g->length; e++)
                gradient[e] += slope * row(maps, at)[e];
            for (int b = a; b < n; b++, at++) {
                double curvature = SIGNS[part] * divided_difference(values[a], values[b]) / trace;
                set_scaled(row(weighted, at), curvature, row(maps, at), width);
            }
        }
    }
    for (int at = 0; at < g->length; at += STRIP)
        multiply(SET, corner(g->hessian, at, at), transposed(corner(weighted, 0, at)),
                 corner(maps, 0, at), least(STRIP, g->length - at), height, width - at);
    for (int e = 0; e < g->length; e++)
        row(g->hessian, e)[e] += 1;
}
