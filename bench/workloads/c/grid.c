// Heat spreads over a plate of SIZE rows. Each thread updates a band of rows and reads the edges of
// its neighbours' bands; a barrier ends each step.
#include "support.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { THREADS = 4, COLUMNS = 1000, STEPS = 300, STEPS_PER_SAMPLE = 50 };

struct plate {
  double *cells[2];
  pthread_barrier_t barrier;
  double band_energy[THREADS];
};

struct band {
  struct plate *plate;
  size_t index, first_row, end_row;
};

static void diffuse(const double *from, double *to, size_t first_row, size_t end_row) {
  for (size_t row = first_row; row < end_row; row++)
    for (size_t at = row * COLUMNS + 1; at < (row + 1) * COLUMNS - 1; at++)
      to[at] = 0.2 * (from[at] + from[at - 1] + from[at + 1] + from[at - COLUMNS] +
                      from[at + COLUMNS]);
}

static double energy(const double *values, size_t count) {
  double total = 0;
  for (size_t i = 0; i < count; i++)
    total += values[i] * values[i];
  return total;
}

static void *simulate(void *argument) {
  const struct band *band = argument;
  struct plate *plate = band->plate;
  for (int step = 1; step <= STEPS; step++) {
    double *next = plate->cells[step % 2];
    diffuse(plate->cells[(step - 1) % 2], next, band->first_row, band->end_row);
    bool sample = step % STEPS_PER_SAMPLE == 0;
    if (sample)
      plate->band_energy[band->index] =
          energy(next + band->first_row * COLUMNS, (band->end_row - band->first_row) * COLUMNS);
    if (pthread_barrier_wait(&plate->barrier) == PTHREAD_BARRIER_SERIAL_THREAD && sample) {
      double total = 0;
      for (size_t i = 0; i < THREADS; i++)
        total += plate->band_energy[i];
      printf("step %d: energy %.9e\n", step, total);
    }
  }
  return NULL;
}

int main(int argc, char **argv) {
  size_t rows = size_argument(argc, argv);
  size_t count = (rows + 2) * COLUMNS;
  struct plate plate = {.cells = {malloc(count * sizeof(double)), malloc(count * sizeof(double))}};
  REQUIRE(plate.cells[0] && plate.cells[1]);
  uint64_t seed = 1;
  for (size_t i = 0; i < count; i++)
    plate.cells[0][i] = plate.cells[1][i] = 20 + random_skewed(&seed, 10);
  REQUIRE(pthread_barrier_init(&plate.barrier, NULL, THREADS) == 0);
  struct band bands[THREADS];
  for (size_t i = 0; i < THREADS; i++)
    bands[i] = (struct band){&plate, i, 1 + rows * i / THREADS, 1 + rows * (i + 1) / THREADS};
  run_threads(simulate, bands, THREADS, sizeof *bands);
  pthread_barrier_destroy(&plate.barrier);
  free(plate.cells[0]);
  free(plate.cells[1]);
}
