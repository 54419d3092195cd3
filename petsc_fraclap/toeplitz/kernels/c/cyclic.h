/* The FFT of a closed axis, whose length cannot be chosen.

   If the tree has no radix for it, it is a convolution of a longer, padded line between two chirps
   (Bluestein, 1970). Then the frequencies come in their natural order. */

INLINE void turn_line(Complex *x, const Phase *phases, Index count, int back) {
    for (Index j = 0; j < count; j++)
        x[j] = back ? rotated_back(x[j], phases[j]) : rotated(x[j], phases[j]);
}

/* Transforms x[0 .. period-1], or applies the adjoint if `back`. x has room for plan->length. */
static void cyclic(const Plan *plan, Complex *x, int back, Ahead ahead) {
    if (!plan->chirp) {
        transform(&(Walk){.plan = plan, .line = x, .down = !back, .up = back, .ahead = ahead});
        return;
    }
    turn_line(x, plan->chirp, plan->period, back);
    memset(x + plan->period, 0, (size_t)(plan->length - plan->period) * sizeof *x);
    transform(&(Walk){.plan = plan, .line = x, .down = 1});
    turn_line(x, plan->chirp_spectrum, plan->length, back);
    transform(&(Walk){.plan = plan, .line = x, .up = 1, .ahead = ahead});
    turn_line(x, plan->chirp, plan->period, back);
}
