/* The table of equations, and the choice of instruction set. */
#include "cross.h"
#include "equation.h"
#include "stack.h"
#include "warp.h"

#include <string.h>

/* Slowest first. A processor runs the first few of them. */
#ifdef WT_X86
static const char *const set_names[] = {"portable16", "baseline", "avx2", "avx512"};
#define VARIANTS(name) name##_portable16, name##_baseline, name##_avx2, name##_avx512
#define ADDRESSES(name) &name##_portable16, &name##_baseline, &name##_avx2, &name##_avx512

static int usable_sets(void)
{
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma"))
        return 2;
    return __builtin_cpu_supports("avx512f") ? 4 : 3;
}
#else
static const char *const set_names[] = {"portable16", "baseline"};
#define VARIANTS(name) name##_portable16, name##_baseline
#define ADDRESSES(name) &name##_portable16, &name##_baseline

static int usable_sets(void) { return 2; }
#endif

extern const wt_equation VARIANTS(wt_acoustic), VARIANTS(wt_fluid), VARIANTS(wt_elastic), VARIANTS(wt_tilted);

static const struct {
    const char *name;
    const wt_equation *variants[sizeof set_names / sizeof *set_names];
} equations[] = {
    {"acoustic", {ADDRESSES(wt_acoustic)}},
    {"fluid", {ADDRESSES(wt_fluid)}},
    {"elastic", {ADDRESSES(wt_elastic)}},
    {"tilted", {ADDRESSES(wt_tilted)}},
};

const char *wt_instruction_set(int number)
{
    return number < usable_sets() ? set_names[number] : NULL;
}

/* -1 if this processor lacks it. */
static int number_of(const char *instruction_set)
{
    int set = usable_sets() - 1;
    while (set >= 0 && strcmp(instruction_set, set_names[set]))
        set--;
    return set;
}

const wt_equation *wt_find_equation(const char *name, const char *instruction_set)
{
    const int set = number_of(instruction_set);
    for (size_t e = 0; set >= 0 && e < sizeof equations / sizeof *equations; e++)
        if (!strcmp(name, equations[e].name))
            return equations[e].variants[set];
    return NULL;
}

extern wt_cross_function VARIANTS(wt_sum_cross);
extern wt_warp_function VARIANTS(wt_warp);
extern wt_stack_function VARIANTS(wt_stack_onsets);

wt_cross_function *wt_find_cross(const char *instruction_set)
{
    static wt_cross_function *const variants[] = {ADDRESSES(wt_sum_cross)};
    const int set = number_of(instruction_set);
    return set < 0 ? NULL : variants[set];
}

wt_warp_function *wt_find_warp(const char *instruction_set)
{
    static wt_warp_function *const variants[] = {ADDRESSES(wt_warp)};
    const int set = number_of(instruction_set);
    return set < 0 ? NULL : variants[set];
}

wt_stack_function *wt_find_stack(const char *instruction_set)
{
    static wt_stack_function *const variants[] = {ADDRESSES(wt_stack_onsets)};
    const int set = number_of(instruction_set);
    return set < 0 ? NULL : variants[set];
}
