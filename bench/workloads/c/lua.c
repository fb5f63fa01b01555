// Each thread has its own interpreter, which runs script.lua on SIZE KiB of text.
#include "support.h"

#include <lauxlib.h>
#include <lua.h>
#include <lualib.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { THREADS = 2 };

static const char script[] = {
#embed "script.lua"
};

struct task {
  uint64_t seed;
  size_t length;
  char *result;
};

static void *interpret(void *argument) {
  struct task *task = argument;
  lua_State *lua = luaL_newstate();
  char *text = malloc(task->length);
  REQUIRE(lua && text);
  luaL_openlibs(lua);
  REQUIRE(luaL_loadbuffer(lua, script, sizeof script, "@script.lua") == LUA_OK);
  generate_text(text, task->length, task->seed);
  lua_pushlstring(lua, text, task->length);
  free(text);
  if (lua_pcall(lua, 1, 1, 0) != LUA_OK)
    fail(__FILE__, __LINE__, lua_tostring(lua, -1));
  REQUIRE(task->result = strdup(lua_tostring(lua, -1)));
  lua_close(lua);
  return NULL;
}

int main(int argc, char **argv) {
  size_t length = size_argument(argc, argv) << 10;
  struct task tasks[THREADS];
  for (size_t i = 0; i < THREADS; i++)
    tasks[i] = (struct task){.seed = i + 1, .length = length};
  run_threads(interpret, tasks, THREADS, sizeof *tasks);
  for (size_t i = 0; i < THREADS; i++) {
    puts(tasks[i].result);
    free(tasks[i].result);
  }
}
