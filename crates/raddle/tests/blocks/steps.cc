// The prebuilt steps of containers, outside a block, while a block has the container half changed.
#include "scenes.h"
#include <algorithm>
#include <list>
#include <set>
#include <string_view>

static std::set<int> tree;
static std::set<int>::iterator first, second, moved;
static std::list<int> chain, spare;

static void (*change)(), (*step)();
static long has_changed, has_stepped;

static void *change_or_step(void *number) {
    if (number) RADDLE_ATOMIC {
        change();
        add_unseen(&has_changed, 1);
        for (int i = 0; i < 50 && !add_unseen(&has_stepped, 0); i++) preempt(), linger(200);
        raddle_cancel();
    } else {
        while (!add_unseen(&has_changed, 0)) preempt();
        step();
        add_unseen(&has_stepped, 1);
    }
    return nullptr;
}

// Takes the step while another thread's block has made the change, which it then cancels.
static void during(void (*in_block)(), void (*outside)()) {
    tree = {0, 10, 20}, first = tree.begin(), second = tree.find(10), chain = {1, 2, 3}, spare = {};
    change = in_block, step = outside;
    add_unseen(&has_changed, -add_unseen(&has_changed, 0)), add_unseen(&has_stepped, -add_unseen(&has_stepped, 0));
    together(2, change_or_step);
}

template <class Container> static bool has(const Container &container, std::initializer_list<int> items) {
    return std::equal(items.begin(), items.end(), container.begin(), container.end()) &&
           std::equal(std::rbegin(items), std::rend(items), container.rbegin(), container.rend());
}

static void iterators() {
    during([] { tree.insert(5); }, [] { moved = std::next(first); });
    CHECK(moved == second);
    during([] { tree.insert(5); }, [] { moved = std::prev(second); });
    CHECK(moved == first);
}

static void erasure() {
    during([] { tree.insert(5); }, [] { tree.erase(first); });
    CHECK(has(tree, {10, 20}));
}

static void lists() {
    during([] { chain.push_back(4); }, [] { chain.reverse(); });
    CHECK(has(chain, {3, 2, 1}));
    during([] { chain.push_back(4); }, [] { chain.swap(spare); });
    CHECK(has(chain, {}) && has(spare, {1, 2, 3}));
    during([] { chain.push_back(4); }, [] { chain.push_back(5); });
    CHECK(has(chain, {1, 2, 3, 5}));
    during([] { chain.reverse(), chain.swap(spare); }, [] {});
    CHECK(has(chain, {1, 2, 3}) && has(spare, {}));
}

static void hashes() {
    static char text[] = "some text";
    static size_t found;
    during([] { text[0] = 'S'; }, [] { found = std::hash<std::string_view>()({text, 9}); });
    CHECK(found == std::hash<std::string_view>()("some text"));
}

static volatile long walkers;

// Blocks turn the tree about and free nodes, but leave the same keys in it.
static void *walk_or_turn(void *number) {
    for (unsigned seed = (long)number; (long)number >= 2 && walkers;) RADDLE_ATOMIC {
        int key = (seed = seed * 1103515245 + 12345) >> 16 & 31;
        for (int i = 1; i < 6; i++) tree.insert(key * 10 + i);
        linger(20);
        for (int i = 1; i < 6; i++) tree.erase(key * 10 + i);
    }
    for (int round = 0; (long)number < 2 && round < 20; round++) {
        int expected = 0;
        for (int key : tree) CHECK(key == expected), expected += 10, linger(20);
        CHECK(expected == 320);
    }
    RADDLE_ATOMIC walkers -= (long)number < 2;
    return nullptr;
}

static void walks_in_a_crowd() {
    for (int key = 0; key < 320; key += 10) tree.insert(key);
    walkers = 2;
    together(4, walk_or_turn);
}

MAIN(SCENE(iterators), SCENE(erasure), SCENE(lists), SCENE(hashes), SCENE(walks_in_a_crowd))
