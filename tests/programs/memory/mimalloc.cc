// A prebuilt mimalloc beside `malloc` and `new`. The blocks of each pass between threads, and are checked.
//@ race: write read
//@ unchecked: always
//@ builds: O2
//@ flags: -lmimalloc
#include "test.h"
#include <mimalloc.h>

enum { BLOCKS = 2000, SIZE = 48 };
int *blocks[BLOCKS];

static int *take(size_t size) { return (int *)mi_malloc(size); }

static void give(int *block) { mi_free(block); }

static int *take_plain(size_t size) { return (int *)malloc(size); }

static int *take_new(size_t size) { return new int[size / sizeof(int)]; }

static void (*release)(int *);

// Writes to the blocks and frees them, in an order that only the allocator knows of.
static void consume() {
  for (int i = 0; i < BLOCKS; i++) *(volatile int *)blocks[i] = 1, release(blocks[i]);
  step(__atomic_load_n(&current_step, __ATOMIC_RELAXED) + 1);
}

static void reuse(int *(*allocate)(size_t), void (*free_block)(int *), int round) {
  for (int i = 0; i < BLOCKS; i++) blocks[i] = allocate(SIZE);
  release = free_block;
  pthread_t consumer = spawn(consume);
  wait_for(round);
  int *block = nullptr;
  for (int i = 0; i < 100 * BLOCKS && block != blocks[BLOCKS / 2]; i++) *(block = allocate(SIZE)) = 2;
  CHECK(block == blocks[BLOCKS / 2]);
  join(consumer);
}

static void first() {
  *blocks[0] = 1; //~ write
}

static void second() {
  USE(*blocks[0]); //~ read
}

int main() {
  blocks[0] = take(SIZE);
  in_turn(first, second);
  reuse(take_plain, [](int *block) { free(block); }, 1);
  reuse(take_new, [](int *block) { delete[] block; }, 2);
  reuse(take, give, 3);
}
