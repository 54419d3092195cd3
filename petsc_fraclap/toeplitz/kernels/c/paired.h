/* The Hartley and the type-II cosine transform: see `PairedBasis` in interface.py.

   Both are real, so a complex line carries two groups of lines. Each frequency is a combination of
   two leaves of the tree, at the angles θ and -θ, and takes the place of the first. */

/* Two groups, with node j at x[places[j]], or at x[j] if there are no places. */
INLINE void move_both(int storing, const Lines *lines, Group group, Complex *x,
                      const int32_t *places) {
    const Piece *piece = lines->pieces;
    Slots real = {&x->re, 2, places}, imaginary = {&x->im, 2, places};
    if (lines->count > 1 || piece->line_step != 1 || group.first + 2 * LANES > lines->lines) {
        move_lines(storing, lines, group, real);
        move_lines(storing, lines, (Group){group.sheet, group.first + LANES}, imaginary);
        return;
    }
    /* The groups are made of vectors already, which lie side by side: one sweep takes both. */
    double *node = start_of(*piece, group);
    for (Index j = 0, nodes = piece->nodes, step = piece->node_step; j < nodes; j++, node += step) {
        move_one(storing, node, slot(real, j));
        move_one(storing, node + LANES, slot(imaginary, j));
    }
}

static void load_both(const Lines *lines, Group group, Complex *x, const int32_t *places) {
    if (places) move_both(0, lines, group, x, places);
    else move_both(0, lines, group, x, NULL); /* a copy that need not ask at each node */
}

static void store_both(const Lines *lines, Group group, Complex *x, const int32_t *places) {
    if (places) move_both(1, lines, group, x, places);
    else move_both(1, lines, group, x, NULL);
}

/* From the leaves to the frequencies if `down`, then scaled if there is a table, then back if `up`.
   The step is a multiple of a unitary matrix, so the way back is its adjoint. */
INLINE void combine_leaves(const Task *task, Complex *x, int down, const double *table, int up) {
    const Plan *plan = &task->plan;
    for (Index p = 0; p < plan->period; p++) {
        Index q = plan->opposites[p];
        if (q < p) continue;
        Phase v = plan->turns[p], w = plan->turns[q];
        Complex a = x[p], b = x[q];
        if (down) {
            Complex first = plus(rotated(a, v), rotated_back(b, v));
            b = plus(rotated(b, w), rotated_back(a, w));
            a = first;
        }
        if (table) {
            a = scaled_by_entries(task, a, table + p * 2 * LANES);
            b = scaled_by_entries(task, b, table + q * 2 * LANES);
        }
        x[p] = up ? plus(rotated_back(a, v), rotated(b, w)) : a;
        x[q] = up ? plus(rotated_back(b, w), rotated(a, v)) : b;
    }
}

static void paired_forward(const Task *task) {
    Complex *x = task->work;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        load_both(&task->source, group, x, task->plan.places);
        Ahead ahead = ahead_of(task, group, 2 * LANES, 0);
        cyclic(&task->plan, x, 0, ahead);
        combine_leaves(task, x, 1, NULL, 0);
        store_both(&task->target, group, x, NULL);
    }
}

static void paired_backward(const Task *task) {
    Complex *x = task->work;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        load_both(&task->source, group, x, NULL);
        combine_leaves(task, x, 0, NULL, 1);
        Ahead ahead = ahead_of(task, group, 2 * LANES, 0);
        cyclic(&task->plan, x, 1, ahead);
        store_both(&task->target, group, x, task->plan.places);
    }
}

static void paired_filter(const Task *task) {
    Complex *x = task->work;
    const double *table = task->table;
    Index entries = task->plan.period * 2 * LANES;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        load_both(&task->source, group, x, task->plan.places);
        Ahead ahead = ahead_over(task, table, entries);
        cyclic(&task->plan, x, 0, ahead);
        combine_leaves(task, x, 1, table, 1);
        ahead = ahead_of(task, group, 2 * LANES, 1);
        cyclic(&task->plan, x, 1, ahead);
        store_both(&task->target, group, x, task->plan.places);
        table += entries;
    }
}
