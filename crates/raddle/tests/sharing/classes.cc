#include "turns.h"
#include <atomic>
#include <memory>
#include <mutex>
#include <vector>

namespace shop {
struct Tag {};
struct Base : Tag { std::atomic<long> sold; };
struct alignas(64) Till : Base { std::atomic<bool> open; };
struct alignas(64) Shelf { int front; int back; };
struct alignas(64) Door { std::mutex lock; long visits; };

class alignas(64) Ledger {
 public:
  void credit() { credits++; }
  void debit() { debits++; }

 private:
  long credits = 0;
  long debits = 0;
};

Till till;
Door door;
}  // namespace shop

static std::vector<shop::Shelf> shelves(3);
static std::shared_ptr<shop::Shelf> shared = std::make_shared<shop::Shelf>();
static shop::Ledger *ledger;

static void turn(int player) {
  if (player) shop::till.open = true;
  else shop::till.sold++;
  (player ? shelves[2].back : shelves[2].front) = 1;
  (player ? shared->back : shared->front) = 1;
  if (player) ledger->debit();
  else ledger->credit();
  if (player) shop::door.visits++;
  else std::lock_guard<std::mutex> held(shop::door.lock);
}

int main() {
  ledger = new shop::Ledger;
  in_turns(2, 100, turn);
}
