/* The operations on lines. A file that includes this defines LANES, NAME and INSTRUCTION_SET. */

#include "vectors.h"

#include "butterflies.h"
#include "moves.h"

#include "ahead.h"

#include "tree.h"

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
    FOR_EACH_GROUP(group, task->target, LANES) {
        walk.real = column_of(&task->target, group, walk.line);
        if (walk.down && walk.real.data == task->work) load(&task->target, group, task->work, 2);
        /* Without a walk down, it is this group's memory that is needed next. */
        Group before = {group.sheet, group.first - (walk.down ? 0 : LANES)};
        walk.ahead = ahead_of(task, before, LANES, 1);
        transform(&walk);
        if (walk.real.data == task->work) store(&task->target, group, task->work, 2);
        walk.table += task->plan.length * (LANES / 2);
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

/* Twice the type-I sine transform of x[1 .. n-1], through one FFT of length n, as in FFTPACK.
   The part of x that is odd about the middle gives the even frequencies. The even part, times a
   sine, gives the differences of the odd ones. Overwrites x. */
static void sine_line(const Plan *plan, Complex *x, Complex *result, Ahead ahead) {
    Index n = plan->length;
    x[0] = (Complex){{0}, {0}};
    for (Index j = 1; 2 * j <= n; j++) {
        Complex even = scaled(plus(x[j], x[n - j]), plan->sines[j]);
        Complex odd = scaled(minus(x[j], x[n - j]), 0.5);
        x[j] = plus(even, odd);
        x[n - j] = minus(even, odd);
    }
    transform(&(Walk){.plan = plan, .line = x, .down = 1, .ahead = ahead});
    Complex sum = result[1] = x[plan->places[0]];
    for (Index k = 1; 2 * k < n; k++) {
        Complex a = x[plan->places[k]], b = x[plan->places[n - k]];
        result[2 * k] = (Complex){a.im - b.im, b.re - a.re};
        if (2 * k + 1 < n) result[2 * k + 1] = sum = plus(sum, plus(a, b));
    }
}

/* The sine transform is real, so a complex line carries two groups. */
static void load_two(const Lines *lines, Group group, Complex *x) {
    load(lines, group, &x[1].re, 2);
    load(lines, (Group){group.sheet, group.first + LANES}, &x[1].im, 2);
}

static void store_two(const Lines *lines, Group group, Complex *x) {
    store(lines, group, &x[1].re, 2);
    store(lines, (Group){group.sheet, group.first + LANES}, &x[1].im, 2);
}

static void sine(const Task *task) {
    Complex *x = task->work, *spectrum = x + task->plan.length;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        load_two(&task->source, group, x);
        sine_line(&task->plan, x, spectrum, ahead_of(task, group, 2 * LANES, 0));
        store_two(&task->target, group, spectrum);
    }
}

static void sine_solve(const Task *task) {
    Complex *x = task->work, *spectrum = x + task->plan.length;
    const Unaligned *divisors = (const Unaligned *)task->table;
    FOR_EACH_GROUP(group, task->source, 2 * LANES) {
        load_two(&task->source, group, x);
        sine_line(&task->plan, x, spectrum, ahead_of(task, group, 2 * LANES, 1));
        for (Index k = 1; k < task->plan.length; k++) {
            spectrum[k].re /= *divisors++ + task->shift;
            spectrum[k].im /= *divisors++ + task->shift;
        }
        sine_line(&task->plan, spectrum, x, (Ahead){0});
        store_two(&task->target, group, x);
    }
}

const InstructionSet INSTRUCTION_SET = {
    NAME, LANES, {forward, backward, convolve, analyse, sine, sine_solve},
    unpack, pack, restrict_level, smooth_level};
