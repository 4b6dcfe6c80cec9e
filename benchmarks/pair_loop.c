/* The sum of 1 / (1 + (r / r0)^6) over all pairs of a and b, at their nearest images. */
#include <math.h>

double orthorhombic(const double *a, int na, const double *b, int nb, const double *box, double r0) {
    const double lx = box[0], ly = box[4], lz = box[8], ix = 1 / lx, iy = 1 / ly, iz = 1 / lz, scale = 1 / (r0 * r0);
    double sum = 0;
    for (int i = 0; i < na; i++)
#pragma omp simd reduction(+ : sum)
        for (int j = 0; j < nb; j++) {
            double x = b[j] - a[i], y = b[nb + j] - a[na + i], z = b[2 * nb + j] - a[2 * na + i];
            x -= lx * rint(x * ix), y -= ly * rint(y * iy), z -= lz * rint(z * iz);
            double u = (x * x + y * y + z * z) * scale;
            sum += 1 / (1 + u * u * u);
        }
    return sum;
}

/* For a lower-triangular box. Rounding alone can miss the nearest image, so `shifts` are tried too, with both signs. */
double triclinic(const double *a, int na, const double *b, int nb, const double *box, double r0, const double *shifts) {
    const double ix = 1 / box[0], iy = 1 / box[4], iz = 1 / box[8], scale = 1 / (r0 * r0);
    double sum = 0;
    for (int i = 0; i < na; i++)
#pragma omp simd reduction(+ : sum)
        for (int j = 0; j < nb; j++) {
            double x = b[j] - a[i], y = b[nb + j] - a[na + i], z = b[2 * nb + j] - a[2 * na + i];
            double n = rint(z * iz);
            x -= n * box[6], y -= n * box[7], z -= n * box[8];
            n = rint(y * iy);
            x -= n * box[3], y -= n * box[4];
            x -= rint(x * ix) * box[0];
            double gain = 0;
#pragma GCC unroll 7
            for (int k = 0; k < 7; k++) {
                const double *s = shifts + 4 * k;
                double change = s[3] - 2 * fabs(x * s[0] + y * s[1] + z * s[2]);
                gain = change < gain ? change : gain;
            }
            double u = (x * x + y * y + z * z + gain) * scale;
            sum += 1 / (1 + u * u * u);
        }
    return sum;
}
