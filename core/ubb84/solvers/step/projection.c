#include "projection.h"

#include <math.h>
#include <string.h>

enum { CHUNK = 32 }; /* entries of u that are summed over at a time, so that they stay in cache */

/* Reflection k is 1 − h hᵀ / norm(k). */
static double norm(const Projection *p, int k) { return row(p->triangle, k)[k] * p->diagonal[k]; }

#define EACH_SPAN(span, p, first) \
    for (const Span *span = (p)->spans[(first) / STRIP]; span->count; span++)

/* For one entry: apply reflection i − 1 to the strip, and add column i's products to `sums`. */
UNROLLED void sweep_entry(double *entry, int i, const Vector *shares, Vector *sums)
{
    Vector *strip = (Vector *)entry, now[VECTORS];
    double previous = entry[most(i - 1, 0)];
    for (int v = 0; v < VECTORS; v++)
        strip[v] = now[v] = strip[v] - previous * shares[v];
    for (int v = 0; v < VECTORS; v++)
        sums[v] += entry[i] * now[v];
}

/* Find the reflections of the `count` columns from `first` on, and apply them within that strip. */
static void factorise_strip(Projection *p, int first, int count)
{
    Matrix strip = corner(p->columns, 0, first);
    double next[STRIP] = {0};
    for (int i = 0; i < count; i++) {
        int k = first + i;
        Vector shares[VECTORS], even[VECTORS], odd[VECTORS];
        for (int v = 0; v < VECTORS; v++) {
            shares[v] = ((Vector *)next)[v];
            even[v] = odd[v] = (Vector){0};
        }
        EACH_SPAN(span, p, first) {
            int e = span->first, end = e + span->count;
            for (; e + 1 < end; e += 2) {
                sweep_entry(row(strip, e), i, shares, even);
                sweep_entry(row(strip, e + 1), i, shares, odd);
            }
            if (e < end)
                sweep_entry(row(strip, e), i, shares, even);
        }
        double *sums = row(p->overlaps, k);
        for (int v = 0; v < VECTORS; v++)
            ((Vector *)sums)[v] = even[v] + odd[v];
        double root = sqrt(p->diagonal[k] * p->diagonal[k] + sums[i]);
        row(p->triangle, k)[k] = root;
        p->diagonal[k] += root;
        next[i] = 0;
        for (int j = i + 1; j < count; j++) {
            row(p->triangle, k)[first + j] = sums[j] / root;
            next[j] = sums[j] / norm(p, k);
        }
    }
}

/* Apply the reflections of a full strip to all later columns at once. */
static void reflect_rest(Projection *p, int first)
{
    int next = first + STRIP, width = padded(p->rows) - next;
    Matrix strip = corner(p->columns, 0, first), rest = corner(p->columns, 0, next);
    memset(p->work.at, 0, sizeof(double) * STRIP * p->work.stride);
    EACH_SPAN(span, p, first)
        for (int at = span->first, end = at + span->count; at < end; at += CHUNK)
            multiply(ADD, p->work, transposed(corner(strip, at, 0)), corner(rest, at, 0), STRIP,
                     least(CHUNK, end - at), width);
    for (int i = 0; i < STRIP; i++) {
        int k = first + i;
        double *sums = row(p->work, i), *upper = row(p->triangle, k);
        multiply(SUBTRACT, one_row(sums), plain(corner(p->overlaps, k, 0)), p->work, 1, i, width);
        set_scaled(upper + next, 1 / upper[k], sums, width);
        set_scaled(sums, 1 / norm(p, k), sums, width);
    }
    EACH_SPAN(span, p, first)
        multiply(SUBTRACT, corner(rest, span->first, 0), plain(corner(strip, span->first, 0)),
                 p->work, span->count, STRIP, width);
}

void factorise_projection(Projection *p)
{
    for (int first = 0; first < p->rows; first += STRIP) {
        factorise_strip(p, first, least(STRIP, p->rows - first));
        if (first + STRIP < p->rows)
            reflect_rest(p, first);
    }
}

/* Apply one strip's reflections to (u, v), in rising order if `direction` is 1, falling if −1. */
static void reflect(const Projection *p, int first, int direction, double *u, double *v)
{
    int count = least(STRIP, p->rows - first);
    double sums[STRIP] = {0}, odd[STRIP] = {0}, shares[STRIP] = {0};
    Matrix strip = corner(p->columns, 0, first);
    EACH_SPAN(span, p, first) {
        int e = span->first, end = e + span->count;
        for (; e + 1 < end; e += 2) { /* two sums, so that neither waits for the other */
            add_scaled(sums, u[e], row(strip, e), STRIP);
            add_scaled(odd, u[e + 1], row(strip, e + 1), STRIP);
        }
        if (e < end)
            add_scaled(sums, u[e], row(strip, e), STRIP);
    }
    add_scaled(sums, 1, odd, STRIP);
    for (int i = direction > 0 ? 0 : count - 1; 0 <= i && i < count; i += direction) {
        int k = first + i;
        double sum = sums[i] + p->diagonal[k] * v[k];
        for (int j = 0; j < count; j++)
            sum -= shares[j] * row(p->overlaps, first + most(i, j))[least(i, j)];
        shares[i] = sum / norm(p, k);
        v[k] -= shares[i] * p->diagonal[k];
    }
    EACH_SPAN(span, p, first)
        for (int e = span->first; e < span->first + span->count; e++)
            u[e] -= dot(row(strip, e), shares, STRIP);
}

/* The reflections take [D; Bᵀ] to [−R; 0]. In their frame r fixes v, and leaves u as it is. */
void project(const Projection *p, double *u, double *v, double *r)
{
    for (int first = 0; first < p->rows; first += STRIP)
        reflect(p, first, 1, u, v);
    solve_lower(p->triangle, r, p->rows);
    for (int k = 0; k < p->rows; k++) {
        double wanted = -r[k];
        r[k] += v[k];
        v[k] = wanted;
    }
    solve_upper(p->triangle, r, p->rows);
    for (int first = padded(p->rows) - STRIP; first >= 0; first -= STRIP)
        reflect(p, first, -1, u, v);
}
