/* Small DFTs in place: z[j] becomes the sum of z[s] exp(2 pi i j s / radix). */

INLINE void dft2(Complex z[2]) {
    Complex sum = plus(z[0], z[1]);
    z[1] = minus(z[0], z[1]);
    z[0] = sum;
}

INLINE void dft4(Complex z[4]) {
    Complex a = plus(z[0], z[2]), b = minus(z[0], z[2]);
    Complex c = plus(z[1], z[3]), d = minus(z[1], z[3]);
    z[0] = plus(a, c);
    z[1] = plus_i(b, d);
    z[2] = minus(a, c);
    z[3] = minus_i(b, d);
}

INLINE void dft8(Complex z[8]) {
    const double root_half = 0.70710678118654752440;
    Complex even[4] = {z[0], z[2], z[4], z[6]}, odd[4] = {z[1], z[3], z[5], z[7]};
    dft4(even);
    dft4(odd);
    odd[1] = scaled(plus_i(odd[1], odd[1]), root_half);
    odd[3] = scaled(plus_i(odd[3], odd[3]), root_half);
    UNROLLED for (int j = 0; j < 2; j++) {
        z[j] = plus(even[j], odd[j]);
        z[j + 4] = minus(even[j], odd[j]);
        z[j + 2] = plus_i(even[j + 2], odd[j + 2]);
        z[j + 6] = minus_i(even[j + 2], odd[j + 2]);
    }
}

INLINE void dft_odd(Complex *z, int radix, const Phase *restrict roots) {
    Complex first = z[0], sums[LARGEST_RADIX / 2], differences[LARGEST_RADIX / 2];
    int half = radix / 2;
    UNROLLED for (int s = 0; s < half; s++) {
        sums[s] = plus(z[s + 1], z[radix - 1 - s]);
        differences[s] = minus(z[s + 1], z[radix - 1 - s]);
        z[0] = plus(z[0], sums[s]);
    }
    UNROLLED for (int j = 1; j <= half; j++) {
        Complex even = plus(first, scaled(sums[0], roots[j].re));
        Complex odd = scaled(differences[0], roots[j].im);
        int power = j;
        UNROLLED for (int s = 1; s < half; s++) {
            power += power + j < radix ? j : j - radix;
            even = plus(even, scaled(sums[s], roots[power].re));
            odd = plus(odd, scaled(differences[s], roots[power].im));
        }
        z[j] = plus_i(even, odd);
        z[radix - j] = minus_i(even, odd);
    }
}

INLINE void dft(Complex *z, int radix, const Phase *restrict roots) {
    if (radix == 2) dft2(z);
    else if (radix == 4) dft4(z);
    else if (radix == 8) dft8(z);
    else dft_odd(z, radix, roots);
}
