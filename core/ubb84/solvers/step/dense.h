/* Products and triangular factors of dense matrices, stored by rows. */
#pragma once

#include <stddef.h>

/* Rows are padded with zeros to a multiple of this many numbers, and worked on in such strips. */
enum { STRIP = 8 };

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
static inline double *row(Matrix m, int i) { return m.at + i * m.stride; }
static inline Matrix corner(Matrix m, int i, int j) { return (Matrix){row(m, i) + j, m.stride}; }
static inline Matrix one_row(double *vector) { return (Matrix){vector, 0}; }
static inline Factor plain(Matrix m) { return (Factor){m.at, m.stride, 1}; }
static inline Factor transposed(Matrix m) { return (Factor){m.at, 1, m.stride}; }

/* C = A B, C += A B or C −= A B, for A (height, inner) and B (inner, width). Width is padded. */
void multiply(Mode mode, Matrix c, Factor a, Matrix b, int height, int inner, int width);

double dot(const double *a, const double *b, int count);

/* Replace the upper triangle of M ⪰ 1 by U with Uᵀ U = M, and B (size, width) by U⁻ᵀ B. */
void whiten(Matrix m, Matrix b, int size, int width);

/* v = U⁻¹ v and v = U⁻ᵀ v, for an upper triangle U. */
void solve_upper(Matrix u, double *v, int size);
void solve_lower(Matrix u, double *v, int size);
