#include "symmetric.h"

#include <float.h>
#include <math.h>

enum { MAX_SWEEPS = 40 };

UNROLLED void congruence(Matrix sum, double weight, const double *k, int height, int width)
{
    for (int a = 0, at = 0; a < height; a++)
        for (int b = a; b < height; b++) {
            const double *first = k + a * width, *second = k + b * width;
            double *restrict entry = row(sum, at++), outer = a == b ? weight : weight * ROOT_2;
            for (int i = 0; i < width; i++) {
                double left = outer * ROOT_HALF * first[i], right = outer * ROOT_HALF * second[i];
                *entry++ += outer * first[i] * second[i];
                for (int j = i + 1; j < width; j++)
                    *entry++ += left * second[j] + right * first[j];
            }
        }
}

void add_congruence(Matrix sum, double weight, const double *k, int height, int width)
{
    WITH_SIZE(width, congruence(sum, weight, k, height, n));
}

UNROLLED void rotate(double *restrict a, double *restrict b, double cos, double sin, int size)
{
    for (int i = 0; i < size; i++) {
        double first = a[i], second = b[i];
        a[i] = cos * first - sin * second;
        b[i] = sin * first + cos * second;
    }
}

/* Jacobi's method. It keeps the small eigenvalues of a graded matrix, and is quick on one that is
   nearly diagonal. The caller scales the matrix so that squares of its entries are in range. */
UNROLLED void jacobi(double *matrix, double *values, double *vectors, int size)
{
    for (int i = 0; i < size; i++) {
        values[i] = matrix[i * size + i];
        for (int j = 0; vectors && j < size; j++)
            vectors[i * size + j] = i == j;
    }
    bool moved = true;
    for (int sweep = 0; moved && sweep < MAX_SWEEPS; sweep++) {
        moved = false;
#pragma GCC unroll 5
        for (int p = 0; p < size; p++)
#pragma GCC unroll 5
            for (int q = p + 1; q < size; q++) {
                double *first = matrix + p * size, *second = matrix + q * size, off = first[q];
                if (!(off * off > DBL_EPSILON * DBL_EPSILON * fabs(values[p] * values[q]) + 1e-280))
                    continue;
                moved = true;
                double half = (values[q] - values[p]) / 2;
                double side = half + copysign(sqrt(half * half + off * off), half);
                double slant = copysign(sqrt(side * side + off * off), side);
                double tan = off / side, cos = side / slant, sin = off / slant;
                values[p] -= tan * off;
                values[q] += tan * off;
                for (int i = 0; i < size; i++) {
                    double a = first[i], b = second[i];
                    if (i != p && i != q) {
                        matrix[i * size + p] = first[i] = cos * a - sin * b;
                        matrix[i * size + q] = second[i] = sin * a + cos * b;
                    }
                }
                first[q] = second[p] = 0;
                if (vectors)
                    rotate(vectors + p * size, vectors + q * size, cos, sin, size);
            }
    }
}

void diagonalise(double *matrix, double *values, double *vectors, int size)
{
    WITH_SIZE(size, jacobi(matrix, values, vectors, n));
}
