// System calls that bypass libc's functions order threads too: those made by `syscall`, and those
// in assembly that the program announces with the sanitizers' hooks.
//@ race: write read
#include "test.h"

// What the macros of <sanitizer/linux_syscall_hooks.h> call. Not every clang has that header.
void __sanitizer_syscall_pre_impl_close(long fd);
void __sanitizer_syscall_post_impl_close(long result, long fd);
void __sanitizer_syscall_pre_impl_read(long fd, void *buffer, long len);
void __sanitizer_syscall_post_impl_read(long result, long fd, void *buffer, long len);
void __sanitizer_syscall_pre_impl_write(long fd, void *buffer, long len);
void __sanitizer_syscall_post_impl_write(long result, long fd, void *buffer, long len);

int values[3], too_late, first_pipe[2], second_pipe[2];

static long bare(long number, long fd, void *buffer, long len) {
  __asm__ volatile("syscall" : "+a"(number) : "D"(fd), "S"(buffer), "d"(len) : "rcx", "r11", "memory");
  return number;
}

static long announced_read(int fd) {
  char byte;
  __sanitizer_syscall_pre_impl_read(fd, &byte, 1);
  long result = bare(SYS_read, fd, &byte, 1);
  __sanitizer_syscall_post_impl_read(result, fd, &byte, 1);
  return result;
}

static void sender(void) {
  char byte = 0;
  values[0] = 1;
  CHECK(syscall(SYS_close, first_pipe[1]) == 0);
  wait_for(1);
  values[1] = 1;
  __sanitizer_syscall_pre_impl_write(second_pipe[1], &byte, 1);
  CHECK(bare(SYS_write, second_pipe[1], &byte, 1) == 1);
  __sanitizer_syscall_post_impl_write(1, second_pipe[1], &byte, 1);
  wait_for(2);
  values[2] = 1;
  __sanitizer_syscall_pre_impl_close(second_pipe[1]);
  CHECK(bare(SYS_close, second_pipe[1], NULL, 0) == 0);
  __sanitizer_syscall_post_impl_close(0, second_pipe[1]);
  too_late = 1; //~ write
  step(3);
}

static void receiver(void) {
  char byte;
  CHECK(read(first_pipe[0], &byte, 1) == 0 && values[0]);
  step(1);
  CHECK(announced_read(second_pipe[0]) == 1 && values[1]);
  step(2);
  CHECK(announced_read(second_pipe[0]) == 0 && values[2]);
  wait_for(3);
  USE(too_late); //~ read
}

int main(void) {
  CHECK(pipe(first_pipe) == 0 && pipe(second_pipe) == 0);
  together(sender, receiver);
}
