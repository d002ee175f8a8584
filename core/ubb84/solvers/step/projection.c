#include "projection.h"

#include <math.h>

enum { CHUNK = 32 }; /* entries of u that are summed over at a time, so that they stay in cache */

/* Reflection k is 1 − h hᵀ / norm(k). */
static double norm(const Projection *p, int k) { return row(p->triangle, k)[k] * p->diagonal[k]; }

/* Find the reflections of the `count` columns from `first` on, and apply them within that strip. */
static void factorise_strip(Projection *p, int first, int count)
{
    Matrix strip = corner(p->columns, 0, first);
    for (int i = 0; i < count; i++) {
        int k = first + i;
        double *sums = row(p->overlaps, k), shares[STRIP] = {0};
        Matrix column = corner(strip, 0, i);
        multiply(SET, one_row(sums), transposed(column), strip, 1, p->length, STRIP);
        double root = sqrt(p->diagonal[k] * p->diagonal[k] + sums[i]);
        row(p->triangle, k)[k] = root;
        p->diagonal[k] += root;
        for (int j = i + 1; j < count; j++) {
            row(p->triangle, k)[first + j] = sums[j] / root;
            shares[j] = sums[j] / norm(p, k);
        }
        if (i + 1 < count)
            multiply(SUBTRACT, strip, plain(column), one_row(shares), p->length, 1, STRIP);
    }
}

/* Apply the reflections of a full strip to all later columns at once. */
static void reflect_rest(Projection *p, int first)
{
    int next = first + STRIP, width = padded(p->rows) - next;
    Matrix strip = corner(p->columns, 0, first), rest = corner(p->columns, 0, next);
    for (int at = 0; at < p->length; at += CHUNK)
        multiply(at ? ADD : SET, p->work, transposed(corner(strip, at, 0)), corner(rest, at, 0),
                 STRIP, least(CHUNK, p->length - at), width);
    for (int i = 0; i < STRIP; i++) {
        int k = first + i;
        double *sums = row(p->work, i), *upper = row(p->triangle, k);
        double over_root = 1 / upper[k], over_norm = 1 / norm(p, k);
        multiply(SUBTRACT, one_row(sums), plain(corner(p->overlaps, k, 0)), p->work, 1, i, width);
        for (int j = 0; j < width; j++) {
            upper[next + j] = sums[j] * over_root;
            sums[j] *= over_norm;
        }
    }
    multiply(SUBTRACT, rest, plain(strip), p->work, p->length, STRIP, width);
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
    double sums[STRIP], shares[STRIP] = {0};
    Matrix strip = corner(p->columns, 0, first);
    multiply(SET, one_row(sums), plain(one_row(u)), strip, 1, p->length, STRIP);
    for (int i = direction > 0 ? 0 : count - 1; 0 <= i && i < count; i += direction) {
        int k = first + i;
        double sum = sums[i] + p->diagonal[k] * v[k];
        for (int j = 0; j < count; j++)
            sum -= shares[j] * row(p->overlaps, first + most(i, j))[least(i, j)];
        shares[i] = sum / norm(p, k);
        v[k] -= shares[i] * p->diagonal[k];
    }
    for (int e = 0; e < p->length; e++) {
        double sum = 0;
        for (int i = 0; i < STRIP; i++)
            sum += row(strip, e)[i] * shares[i];
        u[e] -= sum;
    }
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
