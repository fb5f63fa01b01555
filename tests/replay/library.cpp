// The C++ library: streams, futures, condition variables, statics, exceptions and random devices.
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <future>
#include <iostream>
#include <map>
#include <memory>
#include <random>
#include <stdexcept>
#include <thread>
#include <vector>

static int first(int asker) {
    static const std::string winner = std::to_string(asker);
    return std::stoi(winner);
}

int main() {
    if (!std::getenv("PATH")) return 64;
    std::mutex mutex;
    std::condition_variable filled;
    std::map<unsigned, std::shared_ptr<std::string>> mail;
    std::vector<std::future<int>> results;
    for (int sender = 0; sender < 3; sender++) {
        results.push_back(std::async(std::launch::async, [&, sender] {
            std::random_device device;
            for (int round = 0; round < 50; round++) {
                try {
                    throw std::runtime_error(std::to_string(device() % 1000));
                } catch (const std::exception &error) {
                    std::cout << sender << ':' << error.what() << ' ';
                    std::lock_guard guard(mutex);
                    mail[round * 3 + sender] = std::make_shared<std::string>(error.what());
                }
                filled.notify_one();
            }
            return first(sender);
        }));
    }
    for (int taken = 0; taken < 150; taken++) {
        std::unique_lock lock(mutex);
        filled.wait(lock, [&] { return !mail.empty(); });
        std::cout << mail.begin()->second.get() << '=' << *mail.begin()->second << '\n';
        mail.erase(mail.begin());
    }
    for (auto &result : results)
        std::cout << result.get() << ' ' << std::chrono::steady_clock::now().time_since_epoch().count() << std::endl;
}
