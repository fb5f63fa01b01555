// SIZE lines of a web server's log pass from a reader through two parsers to an aggregator, in
// batches on bounded queues. Each stage frees what the one before it allocated.
#include "support.h"

#include <charconv>
#include <condition_variable>
#include <cstdio>
#include <deque>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <thread>
#include <unordered_map>
#include <vector>

namespace {

constexpr size_t parsers = 2, batch_lines = 64, queue_batches = 32;

template <typename T> class Queue {
public:
  explicit Queue(size_t producers) : producers_(producers) {}

  void push(T item) {
    std::unique_lock<std::mutex> lock(mutex_);
    has_room_.wait(lock, [this]() -> bool { return items_.size() < queue_batches; });
    items_.push_back(std::move(item));
    has_item_.notify_one();
  }

  // Gives nothing once every producer has finished and the queue is drained.
  std::optional<T> pop() {
    std::unique_lock<std::mutex> lock(mutex_);
    has_item_.wait(lock, [this]() -> bool { return !items_.empty() || producers_ == 0; });
    if (items_.empty())
      return std::nullopt;
    T item = std::move(items_.front());
    items_.pop_front();
    has_room_.notify_one();
    return item;
  }

  void finish() {
    std::lock_guard<std::mutex> lock(mutex_);
    producers_--;
    has_item_.notify_all();
  }

private:
  std::mutex mutex_;
  std::condition_variable has_room_, has_item_;
  std::deque<T> items_;
  size_t producers_;
};

struct Request {
  std::string client, path;
  uint32_t status, bytes;
};

struct Totals {
  uint64_t requests = 0, errors = 0, bytes = 0;
};

using Lines = std::vector<std::string>;
using Requests = std::vector<Request>;
using Summary = std::unordered_map<std::string, Totals>;

std::string log_line(uint64_t &seed, uint32_t clients) {
  static const char *const sections[] = {"articles", "images", "api/v2/users", "static/scripts"};
  std::string line = "client-" + std::to_string(random_below(&seed, clients));
  line += ".example.net GET /";
  line += sections[random_below(&seed, std::size(sections))];
  line += '/' + std::to_string(random_skewed(&seed, 14));
  line += random_below(&seed, 20) == 0 ? " 404 " : " 200 ";
  line += std::to_string(random_skewed(&seed, 20));
  return line;
}

void read_log(size_t count, Queue<Lines> &out) {
  uint64_t seed = 1;
  for (size_t done = 0; done < count;) {
    Lines batch;
    for (; batch.size() < batch_lines && done < count; done++)
      batch.push_back(log_line(seed, count / 8 + 1));
    out.push(std::move(batch));
  }
  out.finish();
}

std::string_view take_field(std::string_view &rest) {
  std::string_view field = rest.substr(0, rest.find(' '));
  rest.remove_prefix(std::min(rest.size(), field.size() + 1));
  return field;
}

uint32_t take_number(std::string_view &rest) {
  std::string_view field = take_field(rest);
  uint32_t value = 0;
  REQUIRE(std::from_chars(field.data(), field.data() + field.size(), value).ec == std::errc());
  return value;
}

void parse(Queue<Lines> &in, Queue<Requests> &out) {
  while (std::optional<Lines> lines = in.pop()) {
    Requests batch;
    batch.reserve(lines->size());
    for (std::string_view rest : *lines) {
      Request &request = batch.emplace_back();
      request.client = take_field(rest);
      REQUIRE(take_field(rest) == "GET");
      request.path = take_field(rest);
      request.status = take_number(rest);
      request.bytes = take_number(rest);
    }
    out.push(std::move(batch));
  }
  out.finish();
}

void add(Totals &totals, const Request &request) {
  totals.requests++;
  totals.errors += request.status >= 400;
  totals.bytes += request.bytes;
}

// The digest is a sum, because the map's order depends on the order of arrival.
void print(const char *title, const Summary &summary) {
  uint64_t digest = 0;
  for (const Summary::value_type &entry : summary) {
    const Totals &totals = entry.second;
    digest += std::hash<std::string>()(entry.first) *
              (totals.requests + 31 * totals.errors + 961 * totals.bytes);
  }
  std::printf("%zu %s, digest %016lx\n", summary.size(), title, digest);
}

} // namespace

int main(int argc, char **argv) {
  size_t count = size_argument(argc, argv);
  Queue<Lines> lines(1);
  Queue<Requests> requests(parsers);
  std::vector<std::thread> threads;
  threads.emplace_back(read_log, count, std::ref(lines));
  for (size_t i = 0; i < parsers; i++)
    threads.emplace_back(parse, std::ref(lines), std::ref(requests));

  Summary by_client, by_path;
  while (std::optional<Requests> batch = requests.pop())
    for (const Request &request : *batch) {
      add(by_client[request.client], request);
      add(by_path[request.path], request);
    }
  for (std::thread &thread : threads)
    thread.join();
  print("clients", by_client);
  print("paths", by_path);
}
