/* Small symmetric matrices, stored in full by rows, or packed as in blocks.py. */
#pragma once

#include <stdbool.h>

#include "dense.h"

static inline int packed_length(int size) { return size * (size + 1) / 2; }

void unpack(double *matrix, const double *packed, int size);

/* Packs the mean of a square matrix and its transpose. */
void pack(double *packed, const double *matrix, int size);

/* C = A B for A (height, inner) and B (inner, width), none of them padded. */
void product(double *c, Factor a, Factor b, int height, int inner, int width);

/* Add `weight` times the matrix of X ↦ K X Kᵀ on packed vectors, for K (height, width). */
void add_congruence(Matrix sum, double weight, const double *k, int height, int width);

/* Replace a matrix by L with L Lᵀ equal to it. False if it is not positive definite. */
bool cholesky(double *matrix, int size);

/* Eigenvalues, in no order, and eigenvectors as rows unless NULL. The matrix is overwritten. */
void diagonalise(double *matrix, double *values, double *vectors, int size);
