// The memory functions count as the accesses that they make, up to their last byte.
//@ race: copy copy_source
//@ race: copy copy_target
//@ race: move move_target
//@ race: set set_target
//@ race: compare compared
//@ race: search searched
#include "test.h"

char source[64], target[64], moved[64], set[64], left[64], right[64], haystack[64];
size_t size = 41;

static void first(void) {
  memcpy(target, source, size);       //~ copy
  memmove(moved + 1, moved, size);    //~ move
  memset(set, 1, size);               //~ set
  USE(memcmp(left, right, size));     //~ compare
  USE(memchr(haystack, 'x', size));   //~ search
}

static void second(void) {
  source[40] = 1;   //~ copy_source
  USE(target[40]);  //~ copy_target
  USE(moved[41]);   //~ move_target
  USE(set[40]);     //~ set_target
  right[40] = 1;    //~ compared
  haystack[40] = 1; //~ searched
}

int main(void) { in_turn(first, second); }
