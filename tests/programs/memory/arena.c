// An allocator of the program's own over `mmap`: its lock orders reuse, and fresh pages have no past.
//@ race: write read
#include "test.h"
#include <sys/mman.h>

enum { BYTES = 1 << 16, CELL = 24 };
pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
char *pages, *uncut;
void **spare, **kept[2];

static void *map(void *at, int flags) {
  void *start = mmap(at, BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
  CHECK(start != MAP_FAILED);
  return start;
}

static void **take(void) {
  pthread_mutex_lock(&lock);
  void **cell = spare ? spare : (void **)(uncut += CELL);
  spare = *cell;
  pthread_mutex_unlock(&lock);
  return cell;
}

static void borrow(void) {
  void **cell = take();
  cell[1] = cell;
  pthread_mutex_lock(&lock);
  *cell = spare;
  spare = cell;
  pthread_mutex_unlock(&lock);
}

static void drop_pages(void) {
  pages[100] = 1;
  CHECK(munmap(pages, BYTES) == 0);
}

static void take_pages(void) { ((char *)map(pages, MAP_FIXED_NOREPLACE))[100] = 2; }

static void first(void) {
  kept[0][2] = NULL;
  kept[1][1] = kept; //~ write
}

static void second(void) {
  kept[1][0] = NULL;
  USE(kept[1][1]); //~ read
}

int main(void) {
  uncut = pages = map(NULL, 0);
  in_turn(borrow, borrow);
  in_turn(drop_pages, take_pages);
  spare = NULL;
  kept[0] = take(), kept[1] = take();
  in_turn(first, second);
}
