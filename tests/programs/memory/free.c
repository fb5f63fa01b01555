// `free` and `realloc` write the whole block, even when `realloc` leaves it in place.
//@ race: read free
//@ race: write grow
//@ race: read_kept shrink
//@ stderr: free by thread 2
#include "test.h"

char *freed, *grown, *shrunk;

static void first(void) {
  USE(freed[299]); //~ read
  grown[10] = 1;   //~ write
  USE(shrunk[0]);  //~ read_kept
}

static void second(void) {
  free(freed);                 //~ free
  USE(realloc(grown, 100000)); //~ grow
  USE(realloc(shrunk, 63));    //~ shrink
}

int main(void) {
  freed = calloc(1, 300);
  grown = calloc(1, 16);
  shrunk = calloc(1, 64);
  in_turn(first, second);
}
