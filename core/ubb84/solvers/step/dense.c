#include "dense.h"

#include <float.h>
#include <math.h>

#ifdef __AVX2__
enum { LANES = 4, TILE = 4 };
#else
enum { LANES = 2, TILE = 2 };
#endif
enum { VECTORS = STRIP / LANES };
typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* Up to TILE rows of a product. Inlined with a constant height, its sums stay in registers. */
static inline __attribute__((always_inline)) void
multiply_rows(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width)
{
    for (int j = 0; j < width; j += STRIP) {
        Vector sums[TILE][VECTORS] = {0};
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

void multiply(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width)
{
    int i = 0;
    for (; i + TILE <= height; i += TILE, a.at += TILE * a.down)
        multiply_rows(mode, corner(c, i, 0), a, b, TILE, inner, width);
    for (; i < height; i++, a.at += a.down)
        multiply_rows(mode, corner(c, i, 0), a, b, 1, inner, width);
}

double dot(const double *a, const double *b, int count)
{
    Vector sums = {0};
    double sum = 0;
    int i = 0;
    for (; i + LANES <= count; i += LANES)
        sums += *(const Vector *)(a + i) * *(const Vector *)(b + i);
    for (; i < count; i++)
        sum += a[i] * b[i];
    for (int lane = 0; lane < LANES; lane++)
        sum += sums[lane];
    return sum;
}

/* Take the finished rows from `first` to `at` out of the `height` rows that follow them. */
static void eliminate(Matrix m, Matrix b, int first, int at, int height, int size, int width)
{
    int left = at / STRIP * STRIP, inner = at - first;
    Factor above = transposed(corner(m, first, at));
    multiply(SUBTRACT, corner(m, at, left), above, corner(m, first, left), height, inner,
             padded(size) - left);
    multiply(SUBTRACT, corner(b, at, 0), above, corner(b, first, 0), height, inner, width);
}

void whiten(Matrix m, Matrix b, int size, int width)
{
    for (int first = 0; first < size; first += TILE) {
        int height = least(TILE, size - first);
        double noise[TILE];
        for (int i = 0; i < height; i++)
            noise[i] = 8 * DBL_EPSILON * fabs(row(m, first + i)[first + i]);
        eliminate(m, b, 0, first, height, size, width);
        for (int i = first; i < first + height; i++) {
            eliminate(m, b, first, i, 1, size, width);
            double *upper = row(m, i), *right = row(b, i);
            /* Every pivot is at least 1. One that seems less is rounding, and so is its size. */
            double root = sqrt(fmax(fabs(upper[i]), fmax(1, noise[i - first]))), scale = 1 / root;
            for (int j = i / STRIP * STRIP; j < padded(size); j++)
                upper[j] = j > i ? upper[j] * scale : 0;
            upper[i] = root;
            for (int j = 0; j < width; j++)
                right[j] *= scale;
        }
    }
}

void solve_upper(Matrix u, double *v, int size)
{
    for (int i = size - 1; i >= 0; i--)
        v[i] = (v[i] - dot(row(u, i) + i + 1, v + i + 1, size - i - 1)) / row(u, i)[i];
}

void solve_lower(Matrix u, double *v, int size)
{
    for (int i = 0; i < size; i++) {
        const double *upper = row(u, i), solved = v[i] /= upper[i];
        for (int j = i + 1; j < size; j++)
            v[j] -= solved * upper[j];
    }
}
