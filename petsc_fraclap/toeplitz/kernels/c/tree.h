/* The FFT as a walk through the tree of plans.py: in place, depth first, and never permuted. */

enum { IN_CACHE = 2048 / LANES / 2 }; /* complex vectors that fill half of a 32 KiB L1 cache */

typedef struct {
    const Plan *plan;
    Complex *line;
    int down, up; /* whether to transform, and whether to transform back */
    Column real;  /* if given, the real line that the root reads, or writes, in place of `line` */
    const double *table, *coupling; /* on the way up, the multipliers at the leaves */
    int is_paired;                  /* whether two lanes share each of those */
    const Complex *leaves;          /* if given, what an earlier walk down has left */
    Ahead ahead;
} Walk;

/* `count` neighbouring nodes of one level, each made of `radix` parts of `part` numbers. */
typedef struct {
    Complex *data;
    Index first, count, part;
    const Phase *roots, *twiddles;
} Nodes;

INLINE void split(int radix, int real, Nodes nodes, Walk *walk) {
    Column column = walk->real;
    for (Index node = 0; node < nodes.count; node++) {
        const Phase *restrict w = nodes.twiddles + node * (radix - 1);
        Complex *a = nodes.data + node * radix * nodes.part;
        if (!real) fetch(&walk->ahead, nodes.part);
        for (Index t = 0; t < nodes.part; t++, a++) {
            Complex z[LARGEST_RADIX];
            UNROLLED for (int s = 0; s < radix; s++) {
                if (real) {
                    Vector x = read_node(column, t + s * nodes.part);
                    z[s] = s ? (Complex){x * w[s - 1].re, x * w[s - 1].im} : (Complex){x, {0}};
                } else {
                    z[s] = s ? rotated(a[s * nodes.part], w[s - 1]) : *a;
                }
            }
            dft(z, radix, nodes.roots);
            UNROLLED for (int s = 0; s < radix; s++) a[s * nodes.part] = z[s];
        }
    }
}

/* The adjoint of `split`. An inverse DFT is a DFT that is read backwards. */
INLINE void join(int radix, int real, Nodes nodes, Walk *walk) {
    Column column = walk->real;
    for (Index node = 0; node < nodes.count; node++) {
        const Phase *restrict w = nodes.twiddles + node * (radix - 1);
        Complex *a = nodes.data + node * radix * nodes.part;
        if (!real) fetch(&walk->ahead, nodes.part);
        for (Index t = 0; t < nodes.part; t++, a++) {
            Complex z[LARGEST_RADIX];
            UNROLLED for (int s = 0; s < radix; s++) z[s] = a[s * nodes.part];
            dft(z, radix, nodes.roots);
            UNROLLED for (int s = 0; s < radix; s++) {
                Complex b = s ? rotated_back(z[radix - s], w[s - 1]) : z[0];
                if (real) write_node(column, t + s * nodes.part, b.re);
                else a[s * nodes.part] = b;
            }
        }
    }
}

/* At the leaves: split, multiply and join without leaving the registers. */
INLINE void turn_back(int radix, int is_paired, int coupled, int is_split, Nodes nodes,
                      Walk *walk) {
    const double *restrict table = walk->table, *restrict coupling = walk->coupling;
    for (Index node = 0; node < nodes.count; node++) {
        const Phase *restrict w = nodes.twiddles + node * (radix - 1);
        Complex *restrict a = nodes.data + node * radix;
        Complex z[LARGEST_RADIX];
        fetch(&walk->ahead, 2);
        if (is_split) {
            const Complex *leaves = walk->leaves + (nodes.first + node) * radix;
            UNROLLED for (int s = 0; s < radix; s++) z[s] = leaves[s];
        } else {
            UNROLLED for (int s = 0; s < radix; s++) z[s] = s ? rotated(a[s], w[s - 1]) : a[0];
            dft(z, radix, nodes.roots);
        }
        UNROLLED for (int s = 0; s < radix; s++) {
            Index place = ((nodes.first + node) * radix + s) * (is_paired ? LANES / 2 : LANES);
            if (s % 2 == 0 || !is_paired) fetch_at(table + place, LEAD);
            Vector even = is_paired ? in_pairs(table + place) : get_some(table + place, LANES);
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

INLINE void multiply(int radix, int coupled, Nodes nodes, Walk *walk) {
    turn_back(radix, 1, coupled, 0, nodes, walk);
}

INLINE void resume(int radix, int coupled, Nodes nodes, Walk *walk) {
    turn_back(radix, 1, coupled, 1, nodes, walk);
}

INLINE void multiply_each(int radix, int is_split, Nodes nodes, Walk *walk) {
    turn_back(radix, 0, 0, is_split, nodes, walk);
}

/* A copy of `pass` for each common radix and each value of its flag, in which both are known. */
#define FOR_FLAG(pass, radix)                                                                      \
    if (flag) pass(radix, 1, nodes, walk);                                                         \
    else pass(radix, 0, nodes, walk);                                                              \
    return
#define SPECIALISE(pass)                                                                           \
    __attribute__((noinline))                                                                      \
    static void any_##pass(int radix, int flag, Nodes nodes, Walk *walk) {                         \
        switch (radix) {                                                                           \
        case 2: FOR_FLAG(pass, 2);                                                                 \
        case 3: FOR_FLAG(pass, 3);                                                                 \
        case 4: FOR_FLAG(pass, 4);                                                                 \
        case 5: FOR_FLAG(pass, 5);                                                                 \
        case 7: FOR_FLAG(pass, 7);                                                                 \
        case 8: FOR_FLAG(pass, 8);                                                                 \
        default: FOR_FLAG(pass, radix | 1);                                                        \
        }                                                                                          \
    }
SPECIALISE(split)
SPECIALISE(join)
SPECIALISE(multiply)
SPECIALISE(resume)
SPECIALISE(multiply_each)

static void visit(Walk *walk, int level, Index first, Index count, Index size) {
    const Plan *plan = walk->plan;
    int radix = plan->radix[level], real = level == 0 && walk->real.data;
    int at_leaves = level == plan->levels - 1;
    const Phase *twiddles = plan->twiddles[level] + first * (radix - 1);
    Complex *data = walk->line + first * size;
    Nodes nodes = {data, first, count, size / radix, plan->roots[level], twiddles};
    if (at_leaves && walk->table) {
        if (!walk->is_paired) any_multiply_each(radix, walk->leaves != NULL, nodes, walk);
        else (walk->leaves ? any_resume : any_multiply)(radix, walk->coupling != NULL, nodes, walk);
        return;
    }
    if (walk->down) any_split(radix, real, nodes, walk);
    Index together = size <= IN_CACHE ? count * radix : 1;
    for (Index child = 0; child < count * radix && !at_leaves; child += together)
        visit(walk, level + 1, first * radix + child, together, nodes.part);
    if (walk->up) any_join(radix, real, nodes, walk);
}

static void transform(Walk *walk) {
    Index butterflies = 0, size = walk->plan->length;
    for (int level = 1; level < walk->plan->levels; level++)
        butterflies += size / walk->plan->radix[level] * (walk->down + walk->up);
    walk->ahead.rate = (walk->ahead.end - walk->ahead.next + butterflies - 1) / butterflies;
    visit(walk, 0, 0, 1, size);
}
