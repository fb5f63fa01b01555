// What the C and C++ drivers have in common: arguments, threads and generated input.
#pragma once

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// Unlike assert, this stays in every build and may have side effects.
#define REQUIRE(condition) ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))

__attribute__((noreturn)) void fail(const char *file, int line, const char *what);

// The program's only argument, a positive number.
size_t size_argument(int argc, char **argv);

// Runs `body` on one thread for each of the `count` elements of `tasks`, and joins them.
void run_threads(void *(*body)(void *), void *tasks, size_t count, size_t task_size);

// Fills `text` with sentences whose word frequencies are skewed like those of prose.
void generate_text(char *text, size_t length, uint64_t seed);

uint64_t checksum(uint64_t sum, const void *data, size_t length);

// A linear congruential generator, of which only the high half is random enough to use.
static inline uint32_t random_below(uint64_t *state, uint32_t bound) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (uint32_t)((*state >> 32) * bound >> 32);
}

// Every order of magnitude below 2^bits is equally likely, which approximates Zipf's law.
static inline uint32_t random_skewed(uint64_t *state, uint32_t bits) {
  return random_below(state, 2u << random_below(state, bits));
}

#ifdef __cplusplus
}
#endif
