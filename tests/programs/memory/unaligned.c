// An unaligned access covers its own bytes, across words and across 64-byte lines.
//@ race: across_words word_end
//@ race: across_lines line_end
#include "test.h"

typedef long __attribute__((aligned(1), may_alias)) Unaligned;

_Alignas(64) volatile char bytes[128];

static void first(void) {
  *(volatile Unaligned *)&bytes[5] = 1;  //~ across_words
  *(volatile Unaligned *)&bytes[61] = 1; //~ across_lines
}

static void second(void) {
  bytes[4] = 2;
  bytes[13] = 2;
  bytes[60] = 2;
  bytes[69] = 2;
  bytes[12] = 2; //~ word_end
  bytes[68] = 2; //~ line_end
}

int main(void) { in_turn(first, second); }
