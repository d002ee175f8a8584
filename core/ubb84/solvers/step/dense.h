/* Products and triangular factors of dense matrices, stored by rows. */
#pragma once

#include <stddef.h>

/* Rows are padded with zeros to a multiple of this many numbers, and worked on in such strips. */
enum { STRIP = 8 };

#ifdef __AVX2__
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif
enum { VECTORS = STRIP / LANES };
typedef double Vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* For a function that is called with constant sizes, so that its loops unroll. */
#define UNROLLED static inline __attribute__((always_inline))

typedef struct {
    double *at;
    ptrdiff_t stride; /* from one row to the next */
} Matrix;

/* A left factor may lie in memory either way round. */
typedef struct {
    const double *at;
    ptrdiff_t down, across;
} Factor;

typedef enum { SET, ADD, SUBTRACT } Mode;

static inline int padded(int count) { return (count + STRIP - 1) / STRIP * STRIP; }
static inline int least(int a, int b) { return a < b ? a : b; }
static inline int most(int a, int b) { return a > b ? a : b; }
static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double *row(Matrix m, int i) { return m.at + i * m.stride; }
static inline Matrix corner(Matrix m, int i, int j) { return (Matrix){row(m, i) + j, m.stride}; }
static inline Matrix one_row(double *vector) { return (Matrix){vector, 0}; }
static inline Factor plain(Matrix m) { return (Factor){m.at, m.stride, 1}; }
static inline Factor transposed(Matrix m) { return (Factor){m.at, 1, m.stride}; }

static inline double sum_of_lanes(Vector v)
{
#ifdef __AVX2__
    return (v[0] + v[2]) + (v[1] + v[3]);
#else
    return v[0] + v[1];
#endif
}

/* C = A B, C += A B or C −= A B, for A (height, inner) and B (inner, width). Width is padded. */
void multiply(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width);

static inline double dot(const double *a, const double *b, int count)
{
    Vector sums = {0};
    double sum = 0;
    int i = 0;
    for (; i + LANES <= count; i += LANES)
        sums += *(const Vector *)(a + i) * *(const Vector *)(b + i);
    for (; i < count; i++)
        sum += a[i] * b[i];
    return sum + sum_of_lanes(sums);
}

/* to = factor · from, and to += factor · from. The width is padded. */
static inline void set_scaled(double *to, double factor, const double *from, int width)
{
    for (int j = 0; j < width; j += LANES)
        *(Vector *)(to + j) = factor * *(const Vector *)(from + j);
}

static inline void add_scaled(double *to, double factor, const double *from, int width)
{
    for (int j = 0; j < width; j += LANES)
        *(Vector *)(to + j) += factor * *(const Vector *)(from + j);
}

/* Replace the upper triangle of M ⪰ 1 by U with Uᵀ U = M, and B (size, width) by U⁻ᵀ B. */
void whiten(Matrix m, Matrix b, int size, int width);

/* v = U⁻¹ v and v = U⁻ᵀ v, for an upper triangle U. */
void solve_upper(Matrix u, double *v, int size);
void solve_lower(Matrix u, double *v, int size);
