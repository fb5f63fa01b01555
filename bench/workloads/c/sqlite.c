// Each thread has its own in-memory database, loads SIZE orders, then queries and changes them.
#include "support.h"

#include <sqlite3.h>
#include <stdio.h>
#include <string.h>

enum { THREADS = 2, NOTES_BYTES = 1 << 16, LONGEST_NOTE = 200, ORDERS_PER_CUSTOMER = 10 };

struct task {
  uint64_t seed;
  uint32_t orders;
  uint64_t rows;
  uint64_t sum;
};

static int take_row(void *argument, int columns, char **values, char **) {
  struct task *task = argument;
  task->rows++;
  for (int i = 0; i < columns; i++)
    if (values[i])
      task->sum = checksum(task->sum, values[i], strlen(values[i]));
  return 0;
}

static void execute(sqlite3 *db, struct task *task, const char *sql) {
  if (sqlite3_exec(db, sql, take_row, task, NULL) != SQLITE_OK)
    fail(__FILE__, __LINE__, sqlite3_errmsg(db));
}

static sqlite3_stmt *prepare(sqlite3 *db, const char *sql) {
  sqlite3_stmt *statement = NULL;
  if (sqlite3_prepare_v2(db, sql, -1, &statement, NULL) != SQLITE_OK)
    fail(__FILE__, __LINE__, sqlite3_errmsg(db));
  return statement;
}

// Inserts rows of the form (id, a number below `bound`, an amount, some text).
static void load(sqlite3 *db, const char *sql, uint32_t rows, uint32_t bound, uint64_t seed) {
  char notes[NOTES_BYTES];
  generate_text(notes, sizeof notes, seed);
  sqlite3_stmt *insert = prepare(db, sql);
  for (uint32_t id = 0; id < rows; id++) {
    const char *note = notes + random_below(&seed, NOTES_BYTES - LONGEST_NOTE);
    sqlite3_bind_int64(insert, 1, id);
    sqlite3_bind_int64(insert, 2, random_below(&seed, bound));
    sqlite3_bind_int64(insert, 3, random_skewed(&seed, 16));
    sqlite3_bind_text(insert, 4, note, random_below(&seed, LONGEST_NOTE), SQLITE_STATIC);
    REQUIRE(sqlite3_step(insert) == SQLITE_DONE);
    sqlite3_reset(insert);
  }
  sqlite3_finalize(insert);
}

static void look_up(sqlite3 *db, struct task *task, uint32_t customers) {
  sqlite3_stmt *select = prepare(db, "SELECT sum(cents) FROM orders WHERE customer = ?");
  uint64_t seed = task->seed;
  for (uint32_t i = 0; i < customers; i++) {
    sqlite3_bind_int64(select, 1, random_below(&seed, customers));
    REQUIRE(sqlite3_step(select) == SQLITE_ROW);
    task->sum += sqlite3_column_int64(select, 0);
    sqlite3_reset(select);
  }
  sqlite3_finalize(select);
}

static void *serve(void *argument) {
  struct task *task = argument;
  uint32_t customers = task->orders / ORDERS_PER_CUSTOMER + 1;
  sqlite3 *db = NULL;
  REQUIRE(sqlite3_open(":memory:", &db) == SQLITE_OK);
  execute(db, task,
          "CREATE TABLE customers(id INTEGER PRIMARY KEY, region INT, credit INT, address TEXT);"
          "CREATE TABLE orders(id INTEGER PRIMARY KEY, customer INT, cents INT, note TEXT);"
          "CREATE INDEX by_customer ON orders(customer);"
          "BEGIN");
  load(db, "INSERT INTO customers VALUES(?, ?, ?, ?)", customers, 50, task->seed);
  load(db, "INSERT INTO orders VALUES(?, ?, ?, ?)", task->orders, customers, ~task->seed);
  execute(db, task, "COMMIT");
  look_up(db, task, customers);
  execute(db, task,
          "SELECT region, count(*), sum(cents) FROM orders JOIN customers c ON c.id = customer"
          "  GROUP BY region ORDER BY region;"
          "SELECT id, note FROM orders WHERE note LIKE '%tea%' ORDER BY cents DESC, id LIMIT 100;"
          "UPDATE orders SET cents = cents * 9 / 10 WHERE cents > 5000;"
          "DELETE FROM orders WHERE id % 7 = 0;"
          "SELECT count(*), sum(cents), max(note) FROM orders");
  REQUIRE(sqlite3_close(db) == SQLITE_OK);
  return NULL;
}

int main(int argc, char **argv) {
  size_t orders = size_argument(argc, argv);
  REQUIRE(orders <= UINT32_MAX);
  // Left to the first sqlite3_open, this would race on SQLite's unlocked "initialised" flag.
  REQUIRE(sqlite3_initialize() == SQLITE_OK);
  struct task tasks[THREADS];
  for (size_t i = 0; i < THREADS; i++)
    tasks[i] = (struct task){.seed = i + 1, .orders = orders};
  run_threads(serve, tasks, THREADS, sizeof *tasks);
  for (size_t i = 0; i < THREADS; i++)
    printf("%lu rows, checksum %016lx\n", tasks[i].rows, tasks[i].sum);
}
