// A mapping that grows or shrinks where it is keeps its history, and is no write of its pages.
//@ race: write read
#include "test.h"

#include <sys/mman.h>

enum { PAGE = 4096 };
int *pages;

static void user(void) {
  pages[0] = 1;
  pages[1] = 1; //~ write
}

static void resizer(void) {
  CHECK(mremap(pages, 4 * PAGE, PAGE, 0) == pages);
  USE(pages[1]); //~ read
  // Something else may have been mapped there meanwhile.
  if (mremap(pages, PAGE, 2 * PAGE, 0) == pages) pages[PAGE / sizeof(int)] = 1;
}

int main(void) {
  pages = mmap(NULL, 4 * PAGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  in_turn(user, resizer);
  CHECK(pages[0] == 1);
}
