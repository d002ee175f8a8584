#include "dense.h"

#include <float.h>
#include <math.h>

enum { TILE = LANES }; /* so many rows of sums fill half of the registers */

/* Up to TILE rows of a product. With a constant height, its sums stay in registers. */
UNROLLED void
multiply_rows(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width)
{
    for (int j = 0; j < width; j += STRIP) {
        Vector sums[TILE][VECTORS];
        for (int i = 0; i < height; i++)
            for (int v = 0; v < VECTORS; v++)
                sums[i][v] = (Vector){0};
        for (int k = 0; k < inner; k++) {
            const Vector *strip = (const Vector *)(row(b, k) + j);
            for (int i = 0; i < height; i++)
                for (int v = 0; v < VECTORS; v++)
                    sums[i][v] += a.at[i * a.down + k * a.across] * strip[v];
        }
        for (int i = 0; i < height; i++) {
            Vector *strip = (Vector *)(row(c, i) + j);
            for (int v = 0; v < VECTORS; v++)
                if (mode == SET)
                    strip[v] = sums[i][v];
                else
                    strip[v] += mode == ADD ? sums[i][v] : -sums[i][v];
        }
    }
}

UNROLLED void
multiply_tiles(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width)
{
    int i = 0;
    for (; i + TILE <= height; i += TILE, a.at += TILE * a.down)
        multiply_rows(mode, corner(c, i, 0), a, b, TILE, inner, width);
    for (; i + 2 <= height; i += 2, a.at += 2 * a.down)
        multiply_rows(mode, corner(c, i, 0), a, b, 2, inner, width);
    if (i < height)
        multiply_rows(mode, corner(c, i, 0), a, b, 1, inner, width);
}

void multiply(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width)
{
    if (mode == SET)
        multiply_tiles(SET, c, a, b, height, inner, width);
    else if (mode == ADD)
        multiply_tiles(ADD, c, a, b, height, inner, width);
    else
        multiply_tiles(SUBTRACT, c, a, b, height, inner, width);
}

/* Take the finished rows before `at` out of the `height` rows that follow them. */
static void eliminate(Matrix m, Matrix b, int at, int height, int size, int width)
{
    int left = at / STRIP * STRIP;
    Factor above = transposed(corner(m, 0, at));
    multiply(SUBTRACT, corner(m, at, left), above, corner(m, 0, left), height, at,
             padded(size) - left);
    multiply(SUBTRACT, corner(b, at, 0), above, b, height, at, width);
}

/* Row i of A less Σ shares[k] · (row first + k), times `scale`, for the rows k before it. */
UNROLLED void
finish_row(Matrix a, int first, int before, const double *shares, double scale, int width)
{
    for (int j = 0; j < width; j += LANES) {
        Vector rest = *(Vector *)(row(a, first + before) + j);
        for (int k = 0; k < before; k++)
            rest -= shares[k] * *(Vector *)(row(a, first + k) + j);
        *(Vector *)(row(a, first + before) + j) = scale * rest;
    }
}

void whiten(Matrix m, Matrix b, int size, int width)
{
    for (int first = 0; first < size; first += TILE) {
        int height = least(TILE, size - first);
        double floors[TILE], shares[TILE];
        /* Every pivot is at least 1. One that seems less is rounding, and so is its size. */
        for (int i = 0; i < height; i++)
            floors[i] = larger(1, 8 * DBL_EPSILON * fabs(row(m, first + i)[first + i]));
        if (first)
            eliminate(m, b, first, height, size, width);
#pragma GCC unroll 4
        for (int i = 0; i < TILE; i++) {
            if (i == height)
                break;
            double *upper = row(m, first + i) + first, pivot = upper[i];
            for (int k = 0; k < i; k++) {
                shares[k] = row(m, first + k)[first + i];
                pivot -= shares[k] * shares[k];
            }
            double root = sqrt(larger(fabs(pivot), floors[i])), scale = 1 / root;
            finish_row(corner(m, 0, first), first, i, shares, scale, padded(size) - first);
            finish_row(b, first, i, shares, scale, width);
            for (int j = first / STRIP * STRIP - first; j < i; j++)
                upper[j] = 0;
            upper[i] = root;
        }
    }
}

/* Both solves go by blocks of LANES unknowns, so that most of their work is on vectors. */
void solve_upper(Matrix u, double *v, int size)
{
    for (int end = size, first; end > 0; end = first) {
        first = (end - 1) / LANES * LANES;
        for (int i = first; i < end; i++)
            v[i] -= dot(row(u, i) + end, v + end, size - end);
        for (int i = end - 1; i >= first; i--) {
            v[i] *= 1 / row(u, i)[i];
            for (int k = first; k < i; k++)
                v[k] -= row(u, k)[i] * v[i];
        }
    }
}

void solve_lower(Matrix u, double *v, int size)
{
    for (int first = 0; first < size; first += LANES) {
        Vector sums = {0};
        for (int k = 0; k < first; k++)
            sums += v[k] * *(const Vector *)(row(u, k) + first);
        for (int i = first; i < least(size, first + LANES); i++) {
            double rest = v[i] - sums[i - first];
            for (int k = first; k < i; k++)
                rest -= v[k] * row(u, k)[i];
            v[i] = rest * (1 / row(u, i)[i]);
        }
    }
}
