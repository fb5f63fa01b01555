//! SIZE posts go one at a time from two producers through a pool of workers to a collector, over
//! a bounded and an unbounded crossbeam channel.

use std::collections::HashMap;
use std::thread;

use bench_workloads::{Random, checksum, size_argument};
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

const PRODUCERS: usize = 2;
const WORKERS: usize = 2;
const CAPACITY: usize = 1024;

type Channel<T> = (Sender<T>, Receiver<T>);

struct Post {
    author: usize,
    body: String,
}

struct Tagged {
    author: usize,
    tag: String,
    digest: u64,
}

#[derive(Default)]
struct Profile {
    tags: Vec<String>,
    digest: u64,
}

fn produce(seed: usize, total: usize, posts: Sender<Post>) {
    let mut random: Random = Random::new(seed);
    for _ in 0..total.div_ceil(PRODUCERS) {
        let words: usize = 3 + random.below(12);
        let post: Post =
            Post { author: random.below(total / 16 + 1), body: random.sentence(words) };
        posts.send(post).expect("the workers outlive the producers");
    }
}

fn tag(posts: Receiver<Post>, results: Sender<Tagged>) {
    for Post { author, body } in posts {
        let longest: &str = body.split(' ').max_by_key(|word| word.len()).unwrap_or_default();
        let tagged: Tagged =
            Tagged { author, tag: longest.to_uppercase(), digest: checksum(&body) };
        results.send(tagged).expect("the collector outlives the workers");
    }
}

fn collect(results: Receiver<Tagged>) -> HashMap<usize, Profile> {
    let mut profiles: HashMap<usize, Profile> = HashMap::new();
    for tagged in results {
        let profile: &mut Profile = profiles.entry(tagged.author).or_default();
        profile.digest ^= tagged.digest;
        if !profile.tags.contains(&tagged.tag) {
            profile.tags.push(tagged.tag);
        }
    }
    profiles
}

fn main() {
    let total: usize = size_argument();
    let profiles: HashMap<usize, Profile> = thread::scope(|scope| {
        let (post_sender, posts): Channel<Post> = bounded(CAPACITY);
        let (result_sender, results): Channel<Tagged> = unbounded();
        for seed in 0..PRODUCERS {
            let sender: Sender<Post> = post_sender.clone();
            scope.spawn(move || produce(seed, total, sender));
        }
        for _ in 0..WORKERS {
            let receiver: Receiver<Post> = posts.clone();
            let sender: Sender<Tagged> = result_sender.clone();
            scope.spawn(move || tag(receiver, sender));
        }
        // A channel closes when its last sender goes.
        drop((post_sender, result_sender));
        collect(results)
    });
    let tags: usize = profiles.values().map(|profile: &Profile| profile.tags.len()).sum();
    let digest: u64 = profiles.values().map(|profile| profile.digest).fold(0, u64::wrapping_add);
    println!("{} authors, {tags} tags, digest {digest:016x}", profiles.len());
}
