// A global is named, with the offset, and each access has its source line, kind, size and thread.
//@ race: write read
//@ stderr: error: data race on global `balances`
//@ stderr: at offset 24 of 64 bytes
//@ stderr: balances[3] = 100;
//@ stderr: write of 8 bytes by thread 1
//@ stderr: read of 8 bytes by thread 2
//@ stderr: thread 1 held no locks
//@ stdout: 100
#include "test.h"

long balances[8];

static void first(void) {
  balances[3] = 100; //~ write
}

static void second(void) {
  printf("%ld\n", balances[3]); //~ read
}

int main(void) { in_turn(first, second); }
