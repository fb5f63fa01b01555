// A zombie region reaches no output through the C++ library.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

#include <iostream>

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  std::cout << gap << std::endl;
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
