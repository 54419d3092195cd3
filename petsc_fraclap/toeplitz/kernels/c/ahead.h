/* Fetching the next group's memory between butterflies, where it costs no waiting. */

/* Steps, in numbers, from which the processor's own prefetcher loses track. */
enum { FAR = 600 };
enum { LEAD = 512 }; /* numbers by which the fetching of an array runs ahead of its use */

typedef struct {
    const double **next, **end; /* an address in each cache line */
    Index rate;                 /* of them per butterfly */
} Ahead;

INLINE void fetch(Ahead *ahead, Index butterflies) {
    const double **stop = ahead->next + lesser(butterflies * ahead->rate, ahead->end - ahead->next);
    while (ahead->next < stop) __builtin_prefetch(*ahead->next++, 0, 2);
}

/* An address that may lie past the end of its array, which is fine to fetch: that never faults. */
INLINE const double *moved(const double *place, Index numbers) {
    return (const double *)((uintptr_t)place + sizeof(double) * (uintptr_t)numbers);
}

INLINE void fetch_at(const double *place, Index numbers) {
    __builtin_prefetch(moved(place, numbers));
}

/* Lists a group's memory if its nodes are more than `least_step` apart, or its lines are far
   apart. That takes at most one address per node. */
static void expect(Ahead *ahead, const Lines *lines, Group group, Index least_step) {
    if (group.first >= lines->lines) group = (Group){group.sheet + 1, 0};
    const double **end = ahead->end;
    for (Index p = 0; p < lines->count && group.sheet < lines->sheets; p++) {
        Piece piece = lines->pieces[p];
        Index used = lesser(LANES, piece.lines - group.first);
        const double *data = start_of(piece, group);
        if (piece.node_step > least_step)
            for (Index j = 0; j < piece.nodes; j++) *end++ = data + used - 1 + j * piece.node_step;
        else if (piece.node_step == 1 && piece.line_step > FAR)
            for (Index lane = 0; lane < used; lane++)
                for (Index j = 7; j < piece.nodes; j += 8)
                    *end++ = data + lane * piece.line_step + j;
    }
    ahead->end = end;
}
