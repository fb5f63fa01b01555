/* Ordinary code, which knows nothing of blocks. */
#include <stdio.h>
#include <string.h>

static __thread int calls;

void other_add(long *to, long amount) { *to += amount; }
void other_fill(long *start, int count, long value) {
    for (int i = 0; i < count; i++) start[i] = value;
}
int other_count_calls(void) { return ++calls; }
void other_rename(char *name, const char *to) { strcpy(name, to); }
void other_format(char *text, int number) { snprintf(text, 16, "%d", number); }
