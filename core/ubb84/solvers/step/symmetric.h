/* Small symmetric matrices, stored in full by rows, or packed as in packed_matrices.py. */
#pragma once

#include <math.h>
#include <stdbool.h>

#include "dense.h"

static const double ROOT_2 = 1.4142135623730951, ROOT_HALF = 0.7071067811865476;

static inline int packed_length(int size) { return size * (size + 1) / 2; }

/* Run a statement in which `n` is `size`: a constant if it is small, as it most often is. */
#define WITH_SIZE(size, statement)                       \
    switch (size) {                                      \
    case 1: { enum { n = 1 }; statement; break; }        \
    case 2: { enum { n = 2 }; statement; break; }        \
    case 3: { enum { n = 3 }; statement; break; }        \
    case 4: { enum { n = 4 }; statement; break; }        \
    case 5: { enum { n = 5 }; statement; break; }        \
    default: { const int n = size; statement; }          \
    }

UNROLLED void unpack(double *matrix, const double *packed, int size)
{
    for (int i = 0; i < size; i++) {
        matrix[i * size + i] = *packed++;
        for (int j = i + 1; j < size; j++)
            matrix[i * size + j] = matrix[j * size + i] = ROOT_HALF * *packed++;
    }
}

/* Packs the mean of a square matrix and its transpose. */
UNROLLED void pack(double *packed, const double *matrix, int size)
{
    for (int i = 0; i < size; i++) {
        *packed++ = matrix[i * size + i];
        for (int j = i + 1; j < size; j++)
            *packed++ = ROOT_HALF * (matrix[i * size + j] + matrix[j * size + i]);
    }
}

/* C = A B for A (height, inner) and B (inner, width), none of them padded. */
UNROLLED void product(double *restrict c, Factor a, Factor b, int height, int inner, int width)
{
    for (int i = 0; i < height; i++, c += width) {
        for (int j = 0; j < width; j++)
            c[j] = 0;
        for (int k = 0; k < inner; k++)
            for (int j = 0; j < width; j++)
                c[j] += a.at[i * a.down + k * a.across] * b.at[k * b.down + j * b.across];
    }
}

/* Add `weight` times the matrix of X ↦ K X Kᵀ on packed vectors, for K (height, width). */
void add_congruence(Matrix sum, double weight, const double *k, int height, int width);

/* Replace a matrix by L with L Lᵀ equal to it. False if it is not positive definite. */
UNROLLED bool cholesky(double *matrix, int size)
{
    for (int i = 0; i < size; i++) {
        double *lower = matrix + i * size;
        for (int j = 0; j <= i; j++) {
            double rest = lower[j];
            for (int k = 0; k < j; k++)
                rest -= lower[k] * matrix[j * size + k];
            if (j == i && !(rest > 0))
                return false;
            lower[j] = j == i ? sqrt(rest) : rest / matrix[j * size + j];
        }
        for (int j = i + 1; j < size; j++)
            lower[j] = 0;
    }
    return true;
}

/* The same answer without roots, from the lower triangle, which is overwritten. */
UNROLLED bool is_definite(double *matrix, int size)
{
    for (int k = 0; k < size; k++) {
        if (!(matrix[k * size + k] > 0))
            return false;
        double inverse = 1 / matrix[k * size + k];
        for (int i = k + 1; i < size; i++)
            for (int j = k + 1; j <= i; j++)
                matrix[i * size + j] -= matrix[i * size + k] * inverse * matrix[j * size + k];
    }
    return true;
}

/* Eigenvalues, in no order, and eigenvectors as rows unless NULL. The matrix is overwritten. */
void diagonalise(double *matrix, double *values, double *vectors, int size);
