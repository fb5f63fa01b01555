// An access after `free` is reported even when the two are ordered, until the block is used again.
//@ finding: use after free of a heap block of 200 bytes @ read free malloc
//@ finding: use after free of a heap block of 24 bytes @ write realloc
//@ finding: use after free @ hot_read hot_free
//@ stderr: raddle: found 3 errors
#include "test.h"

char *volatile block;

static void release(void) {
  free(block); //~ free
  sched_yield();
}

int main(void) {
  block = malloc(200); //~ malloc
  join(spawn(release));
  USE(block[100]); //~ read

  block = malloc(200);
  block[100] = 1;

  block = malloc(24);
  USE(realloc(block, 5000)); //~ realloc
  block[0] = 1; //~ write

  block = calloc(1, 64);
  for (int i = 0; i < HOT; i++) block[i % 64]++;
  free(block); //~ hot_free
  USE(block[1]); //~ hot_read
}
