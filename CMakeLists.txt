cmake_minimum_required(VERSION 3.26)
project(wavetools LANGUAGES C)

find_package(Python REQUIRED COMPONENTS Interpreter Development.SABIModule)
find_package(Threads REQUIRED)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# The kernels spell out their fused multiply-adds; see vector.h.
add_compile_options(-Wall -Wextra -Wshadow -Wconversion -ffp-contract=off)

option(WT_SANITIZE "Build with the address and undefined-behaviour sanitizers, for testing" OFF)
set(optimisation -O2) # for the equations; -O3 takes far longer, for the same speed
if(WT_SANITIZE)
    set(optimisation -O0) # unrolled and instrumented, they would take many minutes
    add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
    add_link_options(-fsanitize=address,undefined)
endif()

set(kernels wavetools/kernels)
set(equations ${kernels}/acoustic.c ${kernels}/fluid.c ${kernels}/elastic.c ${kernels}/tilted.c)
Python_add_library(_native MODULE WITH_SOABI USE_SABI 3.11
    ${kernels}/archive.c ${kernels}/binding.c ${kernels}/coupling.c ${kernels}/driver.c ${kernels}/equations.c
    ${kernels}/binding_traces.c ${kernels}/traces.c ${kernels}/binding_kirchhoff.c ${kernels}/kirchhoff.c
    ${kernels}/binding_cross.c ${kernels}/binding_warp.c ${kernels}/binding_multiples.c ${kernels}/multiples.c
    ${kernels}/binding_stack.c)
target_link_libraries(_native PRIVATE Threads::Threads m)
# Without these, loops that take a square root or clamp a number are not vectorised.
set_source_files_properties(${kernels}/traces.c ${kernels}/kirchhoff.c ${kernels}/multiples.c
    PROPERTIES COMPILE_OPTIONS "-fno-math-errno;-fno-trapping-math")

# The equations, cross-spectra, warping and stacking are compiled once for each instruction set; equations.c picks at run time.
function(add_instruction_set name)
    add_library(${name} OBJECT ${equations} ${kernels}/cross.c ${kernels}/warp.c ${kernels}/stack.c)
    target_compile_definitions(${name} PRIVATE WT_SET=${name})
    target_compile_options(${name} PRIVATE ${optimisation} ${ARGN})
    target_link_libraries(_native PRIVATE ${name})
endfunction()

add_instruction_set(portable16 -DWT_PORTABLE16 -Wno-psabi) # sixteen lanes in plain C, for tests
add_instruction_set(baseline)
include(CheckSymbolExists)
check_symbol_exists(__x86_64__ "" WT_X86)
if(WT_X86)
    target_compile_definitions(_native PRIVATE WT_X86)
    add_instruction_set(avx2 -mavx2 -mfma)
    if(WT_SANITIZE) # instrumenting what this processor cannot run would only take time
        include(CheckCSourceRuns)
        check_c_source_runs("int main(void) { return !__builtin_cpu_supports(\"avx512f\"); }" WT_RUNS_AVX512)
        if(NOT WT_RUNS_AVX512)
            set(unwatched -fno-sanitize=all)
        endif()
    endif()
    add_instruction_set(avx512 -mavx512f -mfma ${unwatched})
endif()

install(TARGETS _native DESTINATION ${kernels})
