// A zombie region reaches no system call in inline assembly.
//@ options: mode=conflicts
//@ race: read write
#include "zombie.h"

static void first(void) {
  BECOME_ZOMBIE(); //~ read
  long number = SYS_write;
  __asm__ volatile("syscall" : "+a"(number) : "D"(gap), "S"("torn\n"), "d"(5) : "rcx", "r11", "memory");
}

static void second(void) {
  UPDATE(); //~ write
}

int main(void) { together(first, second); }
