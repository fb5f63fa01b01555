// C++ in blocks: lambdas, exceptions, virtual calls and the standard library.
#include "scenes.h"
#include <algorithm>
#include <deque>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <vector>

static long x;
static volatile bool yes = true;

struct Counted {
    static long alive;
    Counted() { alive++; }
    Counted(const Counted &) { alive++; }
    ~Counted() { alive--; }
};
long Counted::alive;

template <class Body> static bool is_cancelled(Body body) {
    try {
        raddle::atomically(body);
        return false;
    } catch (raddle::cancelled) {
        return true;
    }
}

static void lambdas() {
    int local = 1;
    CHECK(raddle::atomically([&] { return x = ++local; }) == 2);
    CHECK(&raddle::atomically([]() -> long & { return x; }) == &x);
    CHECK(*raddle::atomically([] { return std::unique_ptr<int>(new int(3)); }) == 3);
    CHECK(is_cancelled([&] {
        Counted counted;
        x = local = 9;
        CHECK(is_cancelled([&] { local = 10, raddle_cancel(); }) && local == 9);
        raddle_cancel();
    }));
    CHECK(x == 2 && local == 2 && Counted::alive == 0);
}

static __attribute__((noinline)) void fail() { throw Counted(); }

static void exceptions() {
    try {
        RADDLE_ATOMIC x = 1, fail(), x = 2;
    } catch (const Counted &) {
        CHECK(x == 1 && Counted::alive == 1);
        RADDLE_ATOMIC try {
            x = 3, fail();
        } catch (const Counted &) {
            CHECK(Counted::alive == 2);
            raddle_cancel();
        }
        CHECK(x == 1 && Counted::alive == 1);
    }
    struct Canceller {
        ~Canceller() { raddle_cancel(); }
    };
    RADDLE_ATOMIC try {
        Canceller on_the_way_out;
        fail();
    } catch (...) {
        CHECK(false);
    }
    CHECK(Counted::alive == 0 && !std::current_exception() && !std::uncaught_exceptions());
    try {
        raddle::atomically([] { return x = 4, std::vector<int>().at(yes); });
    } catch (const std::out_of_range &) {
        x++;
    }
    CHECK(x == 5);
}

struct Shape {
    virtual ~Shape() = default;
    virtual void grow() = 0;
    long size = 0;
};
struct Square : Shape {
    void grow() override { size++; }
};
static std::shared_ptr<Shape> shape;
static long lazily() {
    static std::unique_ptr<long> value(new long(yes));
    return *value;
}

static void *grow_or_throw(void *) {
    std::function<void()> grow = [] { std::shared_ptr<Shape>(shape)->grow(); };
    for (int i = 0; i < 300; i++) {
        RADDLE_ATOMIC try {
            grow(), linger(20);
            if (i % 3 == 0) fail();
            x += lazily();
        } catch (const Counted &) {
            if (i % 2) raddle_cancel();
        }
    }
    return nullptr;
}

static void virtual_calls_and_exceptions_in_a_crowd() {
    x = 0, shape = std::make_shared<Square>();
    together(4, grow_or_throw);
    CHECK(x == 4 * 200 && shape->size == 4 * 250 && shape.use_count() == 1 && Counted::alive == 0);
}

static std::vector<int> sorted;
static std::deque<int> queue;
static std::list<int> chain;
static std::map<int, int> tree;
static std::unordered_map<int, int> table;
static std::string text;

static void add(int key) {
    sorted.insert(std::lower_bound(sorted.begin(), sorted.end(), key), key);
    queue.push_front(key), chain.push_back(key), tree[key]++, table[key]++;
}

static void remove_oldest() {
    int key = queue.back();
    CHECK(chain.front() == key && tree.erase(key) && table.erase(key));
    queue.pop_back(), chain.pop_front(), sorted.erase(std::find(sorted.begin(), sorted.end(), key));
}

static void check_containers() {
    size_t size = sorted.size(), index = 0;
    CHECK(queue.size() == size && chain.size() == size && tree.size() == size && table.size() == size);
    for (const auto &entry : tree) CHECK(entry.first == sorted[index++] && table.at(entry.first) == 1);
}

static void *change_containers(void *number) {
    for (int i = 0; i < 200; i++) {
        raddle::atomically([&] {
            add((i * 37 % 200) * 8 + (long)number);
            if (i % 3 == 0) remove_oldest();
            if (i % 20 == 0) text += std::to_string(i % 7), check_containers();
        });
        if (i % 50 == 0) raddle::atomically(check_containers);
    }
    return nullptr;
}

static void containers() {
    tree.clear(), table.clear(), chain.clear();
    together(4, change_containers);
    check_containers();
    CHECK(sorted.size() == 4 * 133 && text.size() == 4 * 10);
    std::vector<int> before = sorted;
    CHECK(is_cancelled([] {
        sorted.resize(5000), std::reverse(sorted.begin(), sorted.end()), queue.clear();
        raddle_cancel();
    }));
    CHECK(sorted == before);
    check_containers();
}

// Each change is first made and cancelled, which must leave every link and colour as it was.
static void prebuilt_container_code_is_undone() {
    using Node = std::_Rb_tree_node_base;
    auto links = [] {
        std::vector<size_t> all = {table.bucket_count(), table.size()};
        auto note = [&](const Node *node) {
            all.insert(all.end(), {(size_t)node->_M_color, (size_t)node->_M_parent, (size_t)node->_M_left, (size_t)node->_M_right});
        };
        for (auto it = tree.begin(); note(it._M_node), it != tree.end();) ++it;
        all.insert(all.end(), chain.begin(), chain.end()), all.insert(all.end(), chain.rbegin(), chain.rend());
        return all;
    };
    tree.clear(), table.clear(), chain.assign(3, 0);
    for (unsigned i = 0, seed = 1; i < 2500; i++) {
        int key = (seed = seed * 1103515245 + 12345) >> 16 & (i < 300 ? 7 : 127);
        auto change = [&] {
            if (!tree.erase(key)) tree[key] = tree.empty() ? 0 : (--tree.end())->first;
            if (!table.erase(key)) table[key] = 1;
            chain.push_back(key), chain.splice(chain.begin(), chain, std::next(chain.begin(), 2)), chain.pop_front();
        };
        std::vector<size_t> before = links();
        CHECK(is_cancelled([&] { change(), raddle_cancel(); }) && links() == before);
        raddle::atomically(change);
    }
}

MAIN(SCENE(prebuilt_container_code_is_undone), SCENE(lambdas), SCENE(exceptions), SCENE(virtual_calls_and_exceptions_in_a_crowd), SCENE(containers))
