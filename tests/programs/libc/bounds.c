// A function is not charged with bytes beyond where it had to stop.
//@ race-free
#include "test.h"

// The first thread may touch four bytes of each row, and the second writes the fifth.
char rows[10][16] = {"abc", "abcdefg", "abcdefg", "abcdefg", "abcdefg"};
char other[16] = "abcXefg";
size_t four = 4, sixteen = 16, zero;

static void first(void) {
  USE(strlen(rows[0]));
  USE(strnlen(rows[1], four));
  USE(memchr(rows[2], 'd', sixteen));
  USE(strncmp(rows[3], other, four));
  USE(strcpy(rows[5], rows[0]));
  memcpy(rows[6], rows[4], four);
  memset(rows[7] + 4, 0, zero);
  USE(snprintf(rows[8], four, "%zu", sixteen * 100000));
  int ends[2];
  CHECK(pipe(ends) == 0 && write(ends[1], rows[0], four) == 4);
  CHECK(read(ends[0], rows[9], sixteen) == 4);
  CHECK(read(-1, rows[9], sixteen) == -1 && errno == EBADF);
}

static void second(void) {
  for (int i = 0; i < 10; i++) rows[i][4] = 'e';
}

int main(void) {
  in_turn(first, second);
  in_turn(second, first);
}
