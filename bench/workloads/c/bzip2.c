// Each thread compresses its own SIZE KiB of text and checks the round trip.
#include "support.h"

#include <bzlib.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 2, BLOCK_100K = 9 };

struct task {
  uint64_t seed;
  unsigned length;
  unsigned packed_length;
  uint64_t sum;
};

static void *round_trip(void *argument) {
  struct task *task = argument;
  unsigned packed_length = task->length + task->length / 100 + 600;
  unsigned unpacked_length = task->length;
  char *text = malloc(task->length);
  char *packed = malloc(packed_length);
  char *unpacked = malloc(unpacked_length);
  REQUIRE(text && packed && unpacked);
  generate_text(text, task->length, task->seed);
  REQUIRE(BZ2_bzBuffToBuffCompress(packed, &packed_length, text, task->length, BLOCK_100K, 0, 0) ==
          BZ_OK);
  REQUIRE(BZ2_bzBuffToBuffDecompress(unpacked, &unpacked_length, packed, packed_length, 0, 0) ==
          BZ_OK);
  REQUIRE(unpacked_length == task->length && memcmp(text, unpacked, task->length) == 0);
  task->packed_length = packed_length;
  task->sum = checksum(0, packed, packed_length);
  free(unpacked);
  free(packed);
  free(text);
  return NULL;
}

int main(int argc, char **argv) {
  size_t length = size_argument(argc, argv) << 10;
  REQUIRE(length <= INT_MAX);
  struct task tasks[THREADS];
  for (size_t i = 0; i < THREADS; i++)
    tasks[i] = (struct task){.seed = i + 1, .length = length};
  run_threads(round_trip, tasks, THREADS, sizeof *tasks);
  for (size_t i = 0; i < THREADS; i++)
    printf("%zu -> %u bytes, checksum %016lx\n", length, tasks[i].packed_length, tasks[i].sum);
}
