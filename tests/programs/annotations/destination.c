// The program chooses where reports go.
//@ reports: 0
//@ status: 66
//@ stdout: the log has the stack
//@ stdout: the pipe has the race
#include "annotations.h"

#include <fcntl.h>

int value;

static void store(void) { value = 1; }

static void expect(int file, const char *text, const char *line) {
  static char seen[1 << 14];
  CHECK(read(file, seen, sizeof seen - 1) > 0 && strstr(seen, text));
  puts(line);
}

int main(int count, char **words) {
  __sanitizer_set_report_path(words[0]);
  __sanitizer_print_stack_trace();
  expect(open(__sanitizer_get_report_path(), O_RDONLY), "in main", "the log has the stack");
  unlink(__sanitizer_get_report_path());

  int ends[2];
  CHECK(pipe2(ends, O_NONBLOCK) == 0);
  __sanitizer_set_report_fd((void *)(long)ends[1]);
  in_turn(store, store);
  expect(ends[0], "data race on global `value`", "the pipe has the race");
}
