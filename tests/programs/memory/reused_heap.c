// Memory that comes back from the allocator or the kernel has no history.
//@ race-free
#include "test.h"
#include <sys/mman.h>

enum { BLOCKS = 24, PAGES = 1 << 16 };

char *blocks[BLOCKS], *pages;
static sem_t given;

static size_t size_of(int index) { return (size_t)16 << index % 16; }

static void fill(char *block, size_t size) {
  USE(block);
  block[0] = block[size - 1] = 1;
  sched_yield();
}

static char *map(char *where) {
  char *mapped = mmap(where, PAGES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(mapped != MAP_FAILED);
  return mapped;
}

// The blocks return to this thread's own arena, so it is the one to get them again.
static void owner(void) {
  for (int i = 0; i < BLOCKS; i++) blocks[i] = malloc(size_of(i));
  pages = map(NULL);
  sem_post(&given);
  wait_for(1);
  fill(map(pages), PAGES);
  for (int i = 0; i < BLOCKS; i++) fill(malloc(size_of(i)), size_of(i));
}

static void borrower(void) {
  sem_wait(&given);
  for (int i = 0; i < BLOCKS; i++) {
    fill(blocks[i], size_of(i));
    free(blocks[i]);
  }
  fill(pages, PAGES);
  munmap(pages, PAGES);
  step(1);
}

int main(void) {
  sem_init(&given, 0, 0);
  together(owner, borrower);
}
