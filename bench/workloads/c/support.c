#include "support.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { VOCABULARY_BITS = 13, VOCABULARY = 1 << VOCABULARY_BITS };

struct word {
  uint8_t length;
  char letters[15];
};

void fail(const char *file, int line, const char *what) {
  fprintf(stderr, "%s:%d: failed: %s\n", file, line, what);
  exit(1);
}

size_t size_argument(int argc, char **argv) {
  char *end = NULL;
  long long size = argc == 2 ? strtoll(argv[1], &end, 10) : 0;
  if (size <= 0 || *end != '\0') {
    fprintf(stderr, "usage: %s SIZE\n", argv[0]);
    exit(2);
  }
  return (size_t)size;
}

void run_threads(void *(*body)(void *), void *tasks, size_t count, size_t task_size) {
  pthread_t *threads = calloc(count, sizeof *threads);
  REQUIRE(threads);
  for (size_t i = 0; i < count; i++)
    REQUIRE(pthread_create(&threads[i], NULL, body, (char *)tasks + i * task_size) == 0);
  for (size_t i = 0; i < count; i++)
    REQUIRE(pthread_join(threads[i], NULL) == 0);
  free(threads);
}

void generate_text(char *text, size_t length, uint64_t seed) {
  static const char alphabet[] = "eeeeetttaaaoooiiinnnssshhrrddllcumwfgypbvk";
  struct word *words = calloc(VOCABULARY, sizeof *words);
  REQUIRE(words);
  for (size_t i = 0; i < VOCABULARY; i++) {
    words[i].length = 2 + random_below(&seed, i < 64 ? 3 : 10);
    for (size_t j = 0; j < words[i].length; j++)
      words[i].letters[j] = alphabet[random_below(&seed, sizeof alphabet - 1)];
  }
  size_t at = 0;
  while (at + sizeof words->letters + 2 <= length) {
    const struct word *word = &words[random_skewed(&seed, VOCABULARY_BITS)];
    memcpy(text + at, word->letters, word->length);
    at += word->length;
    if (random_below(&seed, 12) == 0) {
      text[at++] = '.';
      text[at++] = '\n';
    } else {
      text[at++] = ' ';
    }
  }
  memset(text + at, '\n', length - at);
  free(words);
}

uint64_t checksum(uint64_t sum, const void *data, size_t length) {
  const unsigned char *bytes = data;
  for (size_t i = 0; i < length; i++)
    sum = sum * 1000003 + bytes[i];
  return sum;
}
