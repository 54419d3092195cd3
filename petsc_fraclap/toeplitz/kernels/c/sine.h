/* The type-I sine transform. It is real, so a complex line carries two groups of lines. */

/* Two groups as vectors, wherever they lie: node j of a line is at (j - 1) * step. */
typedef struct {
    double *re, *im;
    Index step;
} TwoGroups;

INLINE Complex read_two(TwoGroups groups, Index j) {
    Index place = (j - 1) * groups.step;
    return (Complex){*(Unaligned *)(groups.re + place), *(Unaligned *)(groups.im + place)};
}

INLINE TwoGroups within_line(Complex *line) {
    return (TwoGroups){(double *)&line[1].re, (double *)&line[1].im, 2 * LANES};
}

/* The groups themselves if they are made of vectors already, which saves a pass. Else `spare`. */
INLINE TwoGroups place_of(const Lines *lines, Group group, Complex *spare) {
    const Piece *piece = lines->pieces;
    if (lines->count > 1 || piece->line_step != 1 || group.first + 2 * LANES > lines->lines)
        return within_line(spare);
    double *data = start_of(*piece, group);
    return (TwoGroups){data, data + LANES, piece->node_step};
}

INLINE TwoGroups load_two(const Lines *lines, Group group, Complex *spare) {
    TwoGroups groups = place_of(lines, group, spare);
    if (groups.re == within_line(spare).re) {
        load(lines, group, &spare[1].re, 2);
        load(lines, (Group){group.sheet, group.first + LANES}, &spare[1].im, 2);
    }
    return groups;
}

INLINE void store_two(const Lines *lines, Group group, TwoGroups groups, Complex *spare) {
    if (groups.re == within_line(spare).re) {
        store(lines, group, &spare[1].re, 2);
        store(lines, (Group){group.sheet, group.first + LANES}, &spare[1].im, 2);
    }
}

/* Writes frequency k, scaled by its entries of `table` if there is one. */
INLINE void write_two(const Task *task, TwoGroups groups, Index k, Complex value,
                      const double *table) {
    if (table) {
        const double *own = table + (k - 1) * 2 * LANES;
        fetch_at(own, LEAD), fetch_at(own + LANES, LEAD);
        value = scaled_by_entries(task, value, own);
    }
    *(Unaligned *)(groups.re + (k - 1) * groups.step) = value.re;
    *(Unaligned *)(groups.im + (k - 1) * groups.step) = value.im;
}

/* Twice the sine transform of the nodes 1 .. n-1, through one FFT of length n, as in FFTPACK. The
   part that is odd about the middle gives the even frequencies. The even part, times a sine, gives
   the differences of the odd ones. x is the work space, which may hold the source. */
INLINE void sine_line(const Task *task, TwoGroups source, Complex *x, Ahead ahead, TwoGroups target,
                      const double *table) {
    const Plan *plan = &task->plan;
    Index n = plan->period;
    x[0] = (Complex){{0}, {0}};
    for (Index j = 1; 2 * j <= n; j++) {
        Complex near = read_two(source, j), far = read_two(source, n - j);
        Complex even = scaled(plus(near, far), plan->sines[j]);
        Complex odd = scaled(minus(near, far), 0.5);
        x[j] = plus(even, odd);
        x[n - j] = minus(even, odd);
    }
    cyclic(plan, x, 0, ahead);
    const int32_t *places = plan->places;
    Complex sum = x[places[0]];
    write_two(task, target, 1, sum, table);
    for (Index k = 1; 2 * k < n; k++) {
        Complex a = x[places[k]], b = x[places[n - k]];
        write_two(task, target, 2 * k, (Complex){a.im - b.im, b.re - a.re}, table);
        sum = plus(sum, plus(a, b));
        if (2 * k + 1 < n) write_two(task, target, 2 * k + 1, sum, table);
    }
}

static void sine(const Task *task) {
    Complex *x = task->work, *spare = x + task->plan.length;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        TwoGroups source = load_two(&task->source, group, x);
        TwoGroups target = place_of(&task->target, group, spare);
        sine_line(task, source, x, ahead_of(task, group, 2 * LANES, 0), target, NULL);
        store_two(&task->target, group, target, spare);
    }
}

static void sine_filter(const Task *task) {
    Complex *x = task->work, *spare = x + task->plan.length;
    const double *table = task->table;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        TwoGroups source = load_two(&task->source, group, x);
        TwoGroups spectrum = within_line(spare);
        TwoGroups target = place_of(&task->target, group, x);
        Ahead ahead = ahead_of(task, group, 2 * LANES, 1);
        sine_line(task, source, x, ahead, spectrum, table);
        sine_line(task, spectrum, spare, (Ahead){0}, target, NULL);
        store_two(&task->target, group, target, x);
        table += (task->plan.period - 1) * 2 * LANES;
    }
}
