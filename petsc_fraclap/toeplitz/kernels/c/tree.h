/* The FFT as a walk through the tree of plans.py: in place, depth first, and never permuted. */

enum { IN_CACHE = 2048 / LANES / 2 }; /* complex vectors that fill half of a 32 KiB L1 cache */

typedef struct {
    const Plan *plan;
    int down, up; /* whether to transform, and whether to transform back */
    int real;     /* the line has no imaginary part, nor is one wanted back */
    const double *table, *coupling; /* with both directions, the multipliers at the leaves */
} Walk;

/* `count` neighbouring nodes of one level, each made of `radix` parts of `part` numbers. */
typedef struct {
    Complex *data;
    Index first, count, part;
    const Phase *roots, *twiddles;
} Nodes;

INLINE void split(int radix, int real, Nodes nodes) {
    for (Index node = 0; node < nodes.count; node++) {
        const Phase *restrict w = nodes.twiddles + node * (radix - 1);
        Complex *restrict a = nodes.data + node * radix * nodes.part;
        for (Index t = 0; t < nodes.part; t++, a++) {
            Complex z[LARGEST_RADIX];
            z[0] = real ? (Complex){a->re, {0}} : *a;
            UNROLLED for (int s = 1; s < radix; s++) {
                Complex *b = a + s * nodes.part;
                z[s] = real ? (Complex){b->re * w[s - 1].re, b->re * w[s - 1].im}
                            : rotated(*b, w[s - 1]);
            }
            dft(z, radix, nodes.roots);
            UNROLLED for (int s = 0; s < radix; s++) a[s * nodes.part] = z[s];
        }
    }
}

/* The adjoint of `split`. An inverse DFT is a DFT that is read backwards. */
INLINE void join(int radix, int real, Nodes nodes) {
    for (Index node = 0; node < nodes.count; node++) {
        const Phase *restrict w = nodes.twiddles + node * (radix - 1);
        Complex *restrict a = nodes.data + node * radix * nodes.part;
        for (Index t = 0; t < nodes.part; t++, a++) {
            Complex z[LARGEST_RADIX];
            UNROLLED for (int s = 0; s < radix; s++) z[s] = a[s * nodes.part];
            dft(z, radix, nodes.roots);
            UNROLLED for (int s = 0; s < radix; s++) {
                Complex b = s ? rotated_back(z[radix - s], w[s - 1]) : z[0];
                a[s * nodes.part].re = b.re;
                if (!real) a[s * nodes.part].im = b.im;
            }
        }
    }
}

/* At the leaves: split, multiply and join without leaving the registers. */
INLINE void multiply(int radix, int coupled, Nodes nodes, const Walk *walk) {
    const double *restrict table = walk->table, *restrict coupling = walk->coupling;
    for (Index node = 0; node < nodes.count; node++) {
        const Phase *restrict w = nodes.twiddles + node * (radix - 1);
        Complex *restrict a = nodes.data + node * radix;
        Complex z[LARGEST_RADIX];
        UNROLLED for (int s = 0; s < radix; s++) z[s] = s ? rotated(a[s], w[s - 1]) : a[0];
        dft(z, radix, nodes.roots);
        UNROLLED for (int s = 0; s < radix; s++) {
            Index place = ((nodes.first + node) * radix + s) * (LANES / 2);
            Vector even = in_pairs(table + place);
            Complex product = {z[s].re * even, z[s].im * even};
            if (coupled) {
                Vector odd = in_pairs(coupling + place);
                Complex turned = {turn_pairs(z[s].re) * odd, turn_pairs(z[s].im) * odd};
                product = plus_i(product, turned);
            }
            z[s] = product;
        }
        dft(z, radix, nodes.roots);
        UNROLLED for (int s = 0; s < radix; s++)
            a[s] = s ? rotated_back(z[radix - s], w[s - 1]) : z[0];
    }
}

/* Calls a copy of `pass` that is compiled for this radix and this value of the flag. */
#define FOR_FLAG(pass, radix, flag, ...)                                                           \
    if (flag) pass(radix, 1, __VA_ARGS__);                                                         \
    else pass(radix, 0, __VA_ARGS__);                                                              \
    break
#define SPECIALISED(pass, radix, ...)                                                              \
    switch (radix) {                                                                               \
    case 2: FOR_FLAG(pass, 2, __VA_ARGS__);                                                        \
    case 3: FOR_FLAG(pass, 3, __VA_ARGS__);                                                        \
    case 4: FOR_FLAG(pass, 4, __VA_ARGS__);                                                        \
    case 5: FOR_FLAG(pass, 5, __VA_ARGS__);                                                        \
    case 7: FOR_FLAG(pass, 7, __VA_ARGS__);                                                        \
    case 8: FOR_FLAG(pass, 8, __VA_ARGS__);                                                        \
    default: FOR_FLAG(pass, radix | 1, __VA_ARGS__);                                               \
    }

static void visit(const Walk *walk, int level, Index first, Index count, Index size, Complex *a) {
    const Plan *plan = walk->plan;
    int radix = plan->radix[level], real = walk->real && level == 0;
    int at_leaves = level == plan->levels - 1;
    const Phase *twiddles = plan->twiddles[level] + first * (radix - 1);
    Nodes nodes = {a, first, count, size / radix, plan->roots[level], twiddles};
    if (at_leaves && walk->table) {
        SPECIALISED(multiply, radix, walk->coupling, nodes, walk)
        return;
    }
    if (walk->down) SPECIALISED(split, radix, real, nodes)
    if (!at_leaves) {
        Index together = size <= IN_CACHE ? count * radix : 1;
        for (Index child = 0; child < count * radix; child += together)
            visit(walk, level + 1, first * radix + child, together, nodes.part,
                  a + child * nodes.part);
    }
    if (walk->up) SPECIALISED(join, radix, real, nodes)
}

static void transform(const Walk *walk, Complex *line) {
    visit(walk, 0, 0, 1, walk->plan->length, line);
}
