// Tasks are ordered by their creation, by each kind of wait and by their dependences, and the memory
// of one task says nothing about the next.
//@ race-free
//@ unchecked: allowed
//@ builds: O0 O2 gcc
//@ flags: -fopenmp
//@ under: env OMP_CANCELLATION=true
#include "openmp.h"

int value, other, cells[2000];

struct Boxed {
  int *number = new int(1);
  Boxed() = default;
  Boxed(const Boxed &from) : number(new int(*from.number)) {}
  ~Boxed() { delete number; }
};

static void waits() {
  value = 1;
#pragma omp task
  value++, count_task();
  await_tasks(1);
#pragma omp taskwait
  value++;
#pragma omp taskgroup
  {
#pragma omp task
    {
#pragma omp task
      value++, count_task();
    }
    await_tasks(1);
  }
  CHECK(value == 4);
}

#define PRAGMA(text) _Pragma(#text)

// The first task runs on the other thread, and the second on this one.
#define ORDERED_BY(first, second)  \
  do {                             \
    value = 0;                     \
    PRAGMA(omp task first)         \
    value++, count_task();         \
    await_tasks(1);                \
    hold_worker();                 \
    PRAGMA(omp task second)        \
    value++, free_worker();        \
    PRAGMA(omp taskwait)           \
    CHECK(value == 2);             \
  } while (0)

static void dependences() {
  omp_depend_t object;
#pragma omp depobj(object) depend(inout : other)
  ORDERED_BY(depend(out : other), depend(in : other));
  ORDERED_BY(depend(in : other), depend(inout : other));
  ORDERED_BY(depend(mutexinoutset : other), depend(mutexinoutset : other));
  ORDERED_BY(depend(depobj : object), depend(in : other));
  ORDERED_BY(depend(out : other), depend(in : other) if (0));
  ORDERED_BY(depend(iterator(i = 0 : 100), out : cells[i]), depend(in : cells[3]));
#ifdef __clang__
  ORDERED_BY(depend(inoutset : other), depend(in : other));
  ORDERED_BY(depend(in : other), depend(out : omp_all_memory));
  ORDERED_BY(depend(out : omp_all_memory), depend(in : other));
#endif
#pragma omp task depend(out : other)
  value++, count_task();
  await_tasks(1);
#pragma omp taskwait depend(in : other)
  CHECK(value == 3);
}

static void reuse() {
  Boxed box;
  struct {
    int words[200];
  } large = {{1}};
  for (int i = 0; i < 200; i++) {
#pragma omp task firstprivate(i)
    cells[i] = i++, count_task();
#pragma omp task firstprivate(box, large)
    {
      CHECK(++*box.number == ++large.words[0]);
      count_task();
    }
    await_tasks(2);
  }
#pragma omp taskwait
}

static void loops() {
  Boxed box;
  for (int round = 0; round < 3; round++) {
#pragma omp taskloop firstprivate(box) lastprivate(value) num_tasks(100)
    for (int i = 0; i < 2000; i++) value = cells[i] = *box.number + i;
    CHECK(value == 2000 && cells[0] == 1);
  }
#pragma omp taskloop grainsize(1)
  for (int i = 0; i < 2000; i++) cells[i] = 0;
#pragma omp taskloop nogroup num_tasks(4)
  for (int i = 21; i > 0; i -= 3) cells[i]++, count_task();
  await_tasks(7);
#pragma omp taskwait
  CHECK(cells[21] == 1 && cells[3] == 1);
}

static omp_event_handle_t event;

static void detached() {
  omp_event_handle_t own;
  value = 0;
#pragma omp task detach(own)
  other = 1, count_task();
  event = own;
  await_tasks(1);
  pthread_t outsider = spawn([] { value++, omp_fulfill_event(event); });
#pragma omp taskwait
  CHECK(value == 1 && other == 1);
  join(outsider);
}

static void cancelled() {
  Boxed box;
#pragma omp taskgroup
  for (int i = 0; i < 50; i++) {
#pragma omp task firstprivate(box)
    {
      cells[i] = *box.number;
#pragma omp cancel taskgroup if (i == 5)
    }
  }
  for (int i = 0; i < 50; i++) cells[i] = 0;
}

// This thread runs the task's first part and leaves the rest to the other. GCC's tasks never move.
static void untied() {
#ifdef __clang__
  int first = omp_get_thread_num();
  hold_worker();
#pragma omp task untied
  {
    while (omp_get_thread_num() == first) {
      value = 1, step(1);
#pragma omp taskyield
    }
    value++, count_task();
  }
  while (!__atomic_load_n(&current_step, __ATOMIC_RELAXED)) {
#pragma omp taskyield
  }
  free_worker();
  await_tasks(1);
#pragma omp taskwait
  CHECK(value == 2);
#endif
}

static void on_the_host() {
  int number = 1;
#pragma omp target nowait map(number) depend(out : number)
  number++;
#pragma omp task shared(number) depend(inout : number)
  number++;
#pragma omp taskwait
  CHECK(number == 3);
}

static int fibonacci(int n) {
  int a, b;
  if (n < 2) return n;
#pragma omp task shared(a) final(n < 4)
  a = fibonacci(n - 1);
#pragma omp task shared(b)
  b = fibonacci(n - 2);
#pragma omp taskwait
  return a + b;
}

int main() {
#pragma omp parallel num_threads(2)
  {
#pragma omp single
    {
      waits();
      dependences();
      reuse();
      loops();
      detached();
      cancelled();
      untied();
      CHECK(fibonacci(12) == 144);
#pragma omp task
      value = 10, count_task();
      await_tasks(1);
    }
    CHECK(value == 10);
#pragma omp master
    {
#pragma omp task
      other = 11, count_task();
      await_tasks(1);
    }
  }
  CHECK(other == 11);
  on_the_host();
}
