#include "symmetric.h"

#include <float.h>
#include <math.h>

static const double ROOT_2 = 1.4142135623730951, ROOT_HALF = 0.7071067811865476;
enum { MAX_SWEEPS = 40 };

void unpack(double *matrix, const double *packed, int size)
{
    for (int i = 0; i < size; i++) {
        matrix[i * size + i] = *packed++;
        for (int j = i + 1; j < size; j++)
            matrix[i * size + j] = matrix[j * size + i] = ROOT_HALF * *packed++;
    }
}

void pack(double *packed, const double *matrix, int size)
{
    for (int i = 0; i < size; i++) {
        *packed++ = matrix[i * size + i];
        for (int j = i + 1; j < size; j++)
            *packed++ = ROOT_HALF * (matrix[i * size + j] + matrix[j * size + i]);
    }
}

void product(double *c, Factor a, Factor b, int height, int inner, int width)
{
    for (int i = 0; i < height; i++)
        for (int j = 0; j < width; j++) {
            double sum = 0;
            for (int k = 0; k < inner; k++)
                sum += a.at[i * a.down + k * a.across] * b.at[k * b.down + j * b.across];
            *c++ = sum;
        }
}

void add_congruence(Matrix sum, double weight, const double *k, int height, int width)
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

bool cholesky(double *matrix, int size)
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

static inline void rotate(double *restrict a, double *restrict b, double cos, double sin, int size)
{
    for (int i = 0; i < size; i++) {
        double first = a[i], second = b[i];
        a[i] = cos * first - sin * second;
        b[i] = sin * first + cos * second;
    }
}

/* Jacobi's method. It keeps the small eigenvalues of a graded matrix, and is quick on one that is
   nearly diagonal. The caller scales the matrix so that squares of its entries are in range. */
void diagonalise(double *matrix, double *values, double *vectors, int size)
{
    for (int i = 0; i < size; i++) {
        values[i] = matrix[i * size + i];
        for (int j = 0; vectors && j < size; j++)
            vectors[i * size + j] = i == j;
    }
    bool moved = true;
    for (int sweep = 0; moved && sweep < MAX_SWEEPS; sweep++) {
        moved = false;
        for (int p = 0; p < size; p++)
            for (int q = p + 1; q < size; q++) {
                double *first = matrix + p * size, *second = matrix + q * size, off = first[q];
                if (!(off * off > DBL_EPSILON * DBL_EPSILON * fabs(values[p] * values[q]) + 1e-280))
                    continue;
                moved = true;
                double half = (values[q] - values[p]) / 2;
                double tan = off / (half + copysign(sqrt(half * half + off * off), half));
                double cos = 1 / sqrt(1 + tan * tan), sin = tan * cos;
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
