/* Temporal cache blocking with skewed tiles, and a pipeline of threads.
 *
 * A stencil sweep is limited by memory, not arithmetic, so the driver takes a block of several time
 * steps in each pass through the grid. The grid is cut into tiles, and a tile moves back by one stencil
 * radius with each sweep: all that it needs from the sweep before is then ready, and still in cache.
 *
 * Threads form a pipeline in time. Each takes the next block of steps and follows the thread with the
 * block before it across the grid, a safe distance behind. There are no barriers, and every cell sees
 * the same operations in the same order as on one thread.
 */
#define _POSIX_C_SOURCE 200809L
#include "driver.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

#if defined(__x86_64__) || defined(__SSE2__)
#include <xmmintrin.h>
typedef unsigned float_mode;
enum { FLUSH_DENORMALS = 0x8040 };
static float_mode get_mode(void) { return _mm_getcsr(); }
static void set_mode(float_mode mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__)
typedef uint64_t float_mode;
enum { FLUSH_DENORMALS = 1 << 24 };
static float_mode get_mode(void)
{
    float_mode mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
static void set_mode(float_mode mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
#else
typedef int float_mode;
enum { FLUSH_DENORMALS = 0 };
static float_mode get_mode(void) { return 0; }
static void set_mode(float_mode mode) { (void)mode; }
#endif

/* How far along axis 0 a block's first sweep has come; a cache line each. */
typedef struct {
    atomic_ptrdiff_t rows;
    char padding[64 - sizeof(atomic_ptrdiff_t)];
} front;

typedef struct {
    const wt_run *run;
    int64_t block_count;
    front *fronts;
    atomic_int_fast64_t next_block;
    atomic_bool stopped;
} pipeline;

typedef struct {
    pipeline *shared;
    bool is_caller;
    float_mode saved_mode;
    double last_report;
} worker;

/* Rows by which a tile moves back in a sweep. An even number keeps pairs of rows together. */
static ptrdiff_t skew(const wt_medium *m) { return m->radius + m->radius % 2; }

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static bool may_continue(worker *self, int64_t step)
{
    const wt_run *run = self->shared->run;
    if (self->is_caller && run->carry_on && seconds() - self->last_report > 0.05) {
        set_mode(self->saved_mode);
        if (!atomic_load(&self->shared->stopped) && !run->carry_on(run->context, step))
            atomic_store(&self->shared->stopped, true);
        set_mode(self->saved_mode | FLUSH_DENORMALS);
        self->last_report = seconds();
    }
    return !atomic_load_explicit(&self->shared->stopped, memory_order_relaxed);
}

static void update_live_cells(const wt_run *run, int64_t step, int stage, wt_box box)
{
    const wt_medium *m = run->medium;
    const float *now = run->equation->field(m, run->state, step);
    wt_box part;
    for (part.lo[0] = box.lo[0]; part.lo[0] < box.hi[0]; part.lo[0] = part.hi[0]) {
        part.hi[0] = wt_min(box.hi[0], (part.lo[0] / WT_BRICK + 1) * WT_BRICK);
        for (part.lo[1] = box.lo[1]; part.lo[1] < box.hi[1]; part.lo[1] = part.hi[1]) {
            part.hi[1] = wt_min(box.hi[1], (part.lo[1] / WT_BRICK + 1) * WT_BRICK);
            wt_live_depths(m, run->region, step, &part);
            wt_use_archive(m, &run->archive, now, step, part);
            if (part.lo[2] < part.hi[2])
                run->equation->update(m, run->state, step, stage, part);
        }
    }
}

static void sweep_box(const wt_run *run, int64_t step, int stage, wt_box box)
{
    const wt_equation *equation = run->equation;
    const wt_medium *m = run->medium;
    const float *now = equation->field(m, run->state, step);
    const float *gain = equation->source_gain ? equation->source_gain(m) : NULL;
    float *next = equation->field(m, run->state, step + 1);
    for (int set = 0; set < run->receiver_sets; set++)
        if (run->receivers[set].stage == stage)
            wt_record(m, run->receivers + set, now, step, box);
    if (run->region)
        update_live_cells(run, step, stage, box);
    else
        equation->update(m, run->state, step, stage, box);
    wt_use_frames(m, &run->frames, gain, now, next, step, box);
    for (int set = 0; set < run->source_sets; set++)
        if (run->sources[set].stage == stage)
            wt_inject(m, run->sources + set, gain, next, step, box);
}

static void sweep_tile(const wt_run *run, int64_t first_step, int sweeps, const ptrdiff_t corner[2])
{
    const wt_medium *m = run->medium;
    const int stages = run->equation->stages;
    for (int sweep = 0; sweep < sweeps; sweep++) {
        wt_box box = {.lo = {0, 0, 0}, .hi = {1, 1, m->n[2]}};
        for (int axis = 0; axis < m->ndim - 1; axis++) {
            const ptrdiff_t lo = corner[axis] - sweep * skew(m);
            box.lo[axis] = wt_max(lo, 0);
            box.hi[axis] = wt_min(lo + run->tile[axis], m->n[axis]);
        }
        if (box.lo[0] < box.hi[0] && box.lo[1] < box.hi[1])
            sweep_box(run, first_step + sweep / stages, sweep % stages, box);
    }
}

static bool take_block(worker *self, int64_t block)
{
    const wt_run *run = self->shared->run;
    const wt_medium *m = run->medium;
    front *this_front = self->shared->fronts + block;
    const int64_t first_step = run->first_step + block * run->block_steps;
    const int sweeps = (int)wt_min(run->block_steps, run->last_step - first_step) * run->equation->stages;
    const ptrdiff_t total_skew = (ptrdiff_t)(sweeps - 1) * skew(m);
    const ptrdiff_t safe_distance = (ptrdiff_t)run->block_steps * run->equation->stages * skew(m);
    const ptrdiff_t ends[2] = {m->n[0] + total_skew, m->ndim == 3 ? m->n[1] + total_skew : 1};
    ptrdiff_t corner[2], ahead = block ? 0 : PTRDIFF_MAX;

    for (corner[0] = 0; corner[0] < ends[0]; corner[0] += run->tile[0]) {
        const ptrdiff_t reached = corner[0] + run->tile[0];
        while (ahead < reached + safe_distance) {
            ahead = atomic_load_explicit(&this_front[-1].rows, memory_order_acquire);
            if (ahead < reached + safe_distance) {
                if (!may_continue(self, first_step))
                    return false;
                sched_yield();
            }
        }
        for (corner[1] = 0; corner[1] < ends[1]; corner[1] += run->tile[1]) {
            if (!may_continue(self, first_step))
                return false;
            sweep_tile(run, first_step, sweeps, corner);
        }
        atomic_store_explicit(&this_front->rows, reached, memory_order_release);
    }
    atomic_store_explicit(&this_front->rows, PTRDIFF_MAX, memory_order_release);
    return true;
}

static void *work(void *argument)
{
    worker *self = argument;
    self->saved_mode = get_mode();
    set_mode(self->saved_mode | FLUSH_DENORMALS); /* ahead of a wavefront they are many, and slow */
    for (;;) {
        const int64_t block = atomic_fetch_add(&self->shared->next_block, 1);
        if (block >= self->shared->block_count || !take_block(self, block))
            break;
    }
    set_mode(self->saved_mode);
    return NULL;
}

wt_outcome wt_propagate(const wt_run *run)
{
    pipeline shared = {.run = run};
    shared.block_count = (run->last_step - run->first_step + run->block_steps - 1) / run->block_steps;
    if (shared.block_count <= 0)
        return WT_DONE;

    /* More threads than fit across the grid would only wait for each other. */
    const ptrdiff_t spacing = run->tile[0] + run->block_steps * run->equation->stages * skew(run->medium);
    const ptrdiff_t wanted = wt_min(wt_min(run->threads, shared.block_count), run->medium->n[0] / spacing + 1);
    struct {
        pthread_t thread;
        worker self;
    } *helpers = calloc((size_t)wanted, sizeof *helpers);
    shared.fronts = calloc((size_t)shared.block_count, sizeof(front));
    wt_outcome outcome = WT_NO_MEMORY;
    if (helpers && shared.fronts) {
        ptrdiff_t started = 0;
        for (; started < wanted - 1; started++) {
            helpers[started].self.shared = &shared;
            if (pthread_create(&helpers[started].thread, NULL, work, &helpers[started].self))
                break; /* those that did start take the blocks between them */
        }
        work(&(worker){.shared = &shared, .is_caller = true, .last_report = seconds()});
        while (started--)
            pthread_join(helpers[started].thread, NULL);
        outcome = atomic_load(&shared.stopped) ? WT_STOPPED : WT_DONE;
    }
    free(shared.fronts);
    free(helpers);
    return outcome;
}
