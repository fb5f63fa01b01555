// The next run finds a race in an arena, although the block then lies at another offset.
//@ race: write read
//@ filter: hides
#include "test.h"

#include <sys/mman.h>
#include <unistd.h>

enum { PAGE = 4096, PAGES = 1024, ROUNDS = 100000 };

volatile char *arena, *block;

static void use_first_byte(void) { arena[0] = 1; }
static void use_second_byte(void) { arena[1] = 1; }

static void writer(void) {
  *block = 1; //~ write
}

static void reader(void) {
  USE(*block); //~ read
}

int main(void) {
  arena = mmap(NULL, PAGES * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  block = arena + (1 + getpid() % (PAGES - 1)) * PAGE;
  // This splits the arena while it is still watched.
  in_turn(use_first_byte, use_second_byte);
  for (int round = 0; round < ROUNDS; round++) *block = 0;
  in_turn(writer, reader);
}
