/* The operations on lines. A file that includes this defines LANES, NAME and INSTRUCTION_SET. */

#include "vectors.h"

#include "butterflies.h"
#include "moves.h"

#include "ahead.h"

#include "tree.h"
#include "cyclic.h"

#include "edges.h"
#include "levels.h"
#include "packing.h"

#include "smoothing.h"

#define FOR_EACH_GROUP(group, of, width)                                                           \
    for (Group group = {0, 0}; group.sheet < (of).sheets; group.sheet++)                           \
        for (group.first = 0; group.first < (of).lines; group.first += (width))

/* Out of place, the last group may overlap the one before it, and so be a full one. */
INLINE Group filled(Group group, const Lines *lines) {
    if (lines->lines >= LANES) group.first = lesser(group.first, lines->lines - LANES);
    return group;
}

/* What to fetch during a group's transform: where it goes, and where the next comes from. */
static Ahead ahead_of(const Task *task, Group group, Index width, int in_place) {
    const double **list = (const double **)((Complex *)task->work + 2 * task->plan.length);
    Ahead ahead = {list, list, 0};
    for (Index done = 0; done < width && !in_place; done += LANES)
        expect(&ahead, &task->target, (Group){group.sheet, group.first + done}, 1);
    for (Index done = width; done < 2 * width; done += LANES)
        expect(&ahead, &task->source, (Group){group.sheet, group.first + done}, in_place ? FAR : 1);
    return ahead;
}

/* The same for `count` contiguous numbers, of which there are at most 2 * LANES for each node. */
static Ahead ahead_over(const Task *task, const double *numbers, Index count) {
    const double **list = (const double **)((Complex *)task->work + 2 * task->plan.length);
    Ahead ahead = {list, list, 0};
    for (Index done = 0; done < count; done += 8) *ahead.end++ = numbers + done;
    return ahead;
}

/* One frequency of two groups, times their entries of the table or over those plus the shift. */
INLINE Complex scaled_by_entries(const Task *task, Complex value, const double *entries) {
    Vector first = *(const Unaligned *)entries, second = *(const Unaligned *)(entries + LANES);
    if (!task->divides) return (Complex){value.re * first, value.im * second};
    return (Complex){value.re / (first + task->shift), value.im / (second + task->shift)};
}

static void forward(const Task *task) {
    Walk walk = {.plan = &task->plan, .line = task->work, .down = 1};
    FOR_EACH_GROUP(next, task->source, LANES) {
        Group group = filled(next, &task->source);
        walk.real = column_of(&task->source, group, walk.line);
        if (walk.real.data == task->work) load(&task->source, group, task->work, 2);
        walk.ahead = ahead_of(task, next, LANES, 0);
        transform(&walk);
        store(&task->target, group, task->work, 1);
    }
}

static void backward(const Task *task) {
    Walk walk = {.plan = &task->plan, .line = task->work, .up = 1};
    FOR_EACH_GROUP(next, task->source, LANES) {
        Group group = filled(next, &task->source);
        load(&task->source, group, task->work, 1);
        walk.real = column_of(&task->target, group, walk.line);
        walk.ahead = ahead_of(task, next, LANES, 0);
        transform(&walk);
        if (walk.real.data == task->work) store(&task->target, group, task->work, 2);
    }
}

/* Without spectra to start from, it goes down first. */
static void convolve(const Task *task) {
    Walk walk = {.plan = &task->plan, .line = task->work, .down = !task->spectra, .up = 1};
    walk.table = task->table, walk.coupling = task->coupling, walk.leaves = task->spectra;
    walk.is_paired = task->is_paired;
    FOR_EACH_GROUP(group, task->target, LANES) {
        walk.real = column_of(&task->target, group, walk.line);
        if (walk.down && walk.real.data == task->work) load(&task->target, group, task->work, 2);
        /* Without a walk down, it is this group's memory that is needed next. */
        Group before = {group.sheet, group.first - (walk.down ? 0 : LANES)};
        walk.ahead = ahead_of(task, before, LANES, 1);
        transform(&walk);
        if (walk.real.data == task->work) store(&task->target, group, task->work, 2);
        walk.table += task->plan.length * (walk.is_paired ? LANES / 2 : LANES);
        if (walk.coupling) walk.coupling += task->plan.length * (LANES / 2);
        if (walk.leaves) walk.leaves += task->plan.length;
    }
}

/* The first half of `convolve`, for spectra that several tables will scale. */
static void analyse(const Task *task) {
    Walk walk = {.plan = &task->plan, .line = task->spectra, .down = 1};
    FOR_EACH_GROUP(group, task->source, LANES) {
        walk.real = column_of(&task->source, group, walk.line);
        if (walk.real.data == (double *)walk.line) load(&task->source, group, &walk.line->re, 2);
        walk.ahead = ahead_of(task, group, LANES, 1);
        transform(&walk);
        walk.line += task->plan.length;
    }
}

#include "paired.h"
#include "sine.h"

const InstructionSet INSTRUCTION_SET = {
    NAME, LANES,
    {forward, backward, convolve, analyse, sine, sine_filter, paired_forward, paired_backward,
     paired_filter},
    unpack, pack, restrict_level, smooth_level, edge_sums};
