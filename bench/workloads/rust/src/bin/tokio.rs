//! A key-value service answers SIZE clients over in-memory streams. Each connection is a task that
//! parses a line protocol and asks the task that owns the key's shard. Clients keep to their own
//! keys, so their replies do not depend on the schedule.

use std::collections::HashMap;
use std::error::Error;
use std::sync::Arc;

use bench_workloads::{Random, checksum, size_argument};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader, DuplexStream, duplex};
use tokio::runtime::Builder;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::task::JoinSet;

const WORKERS: usize = 2;
const SHARDS: usize = 8;
const OPEN_CONNECTIONS: usize = 256;
const REQUESTS_PER_CLIENT: usize = 50;
const KEYS_PER_CLIENT: usize = 32;

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;
type Shards = Arc<[mpsc::Sender<Command>]>;

/// Stores `value` if there is one, and replies with what the key held before.
struct Command {
    key: String,
    value: Option<String>,
    reply: oneshot::Sender<String>,
}

async fn run_shard(mut commands: mpsc::Receiver<Command>) -> Result<u64> {
    let mut store: HashMap<String, String> = HashMap::new();
    while let Some(Command { key, value, reply }) = commands.recv().await {
        let before: Option<String> = match value {
            Some(value) => store.insert(key, value),
            None => store.get(&key).cloned(),
        };
        reply.send(before.unwrap_or_default())?;
    }
    Ok(store.len() as u64)
}

async fn serve(stream: DuplexStream, shards: Shards, _slot: OwnedSemaphorePermit) -> Result<u64> {
    let mut stream: BufReader<DuplexStream> = BufReader::new(stream);
    let mut line: String = String::new();
    while stream.read_line(&mut line).await? > 0 {
        let request: &str = line.trim_end();
        let (key, value): (&str, Option<String>) = match request.split_once('=') {
            Some((key, value)) => (key, Some(value.to_owned())),
            None => (request, None),
        };
        let (reply, answer): (oneshot::Sender<String>, oneshot::Receiver<String>) =
            oneshot::channel();
        let command: Command = Command { key: key.to_owned(), value, reply };
        shards[checksum(key) as usize % SHARDS].send(command).await?;
        stream.write_all((answer.await? + "\n").as_bytes()).await?;
        line.clear();
    }
    Ok(0)
}

async fn run_client(id: usize, stream: DuplexStream) -> Result<u64> {
    let mut stream: BufReader<DuplexStream> = BufReader::new(stream);
    let mut random: Random = Random::new(id);
    let mut digest: u64 = 0;
    for _ in 0..REQUESTS_PER_CLIENT {
        let field: usize = random.below(KEYS_PER_CLIENT);
        let request: String = match random.below(2) {
            0 => format!("user:{id}:{field}={}\n", random.sentence(10)),
            _ => format!("user:{id}:{field}\n"),
        };
        stream.write_all(request.as_bytes()).await?;
        let mut response: String = String::new();
        stream.read_line(&mut response).await?;
        digest = digest.rotate_left(1) ^ checksum(&response);
    }
    Ok(digest)
}

async fn simulate(clients: usize) -> Result<u64> {
    let mut tasks: JoinSet<Result<u64>> = JoinSet::new();
    let shards: Shards = (0..SHARDS)
        .map(|_| {
            let (sender, commands): (mpsc::Sender<Command>, mpsc::Receiver<Command>) =
                mpsc::channel(64);
            tasks.spawn(run_shard(commands));
            sender
        })
        .collect();
    let slots: Arc<Semaphore> = Arc::new(Semaphore::new(OPEN_CONNECTIONS));
    for id in 0..clients {
        let slot: OwnedSemaphorePermit = Arc::clone(&slots).acquire_owned().await?;
        let (near, far): (DuplexStream, DuplexStream) = duplex(4096);
        tasks.spawn(serve(far, Arc::clone(&shards), slot));
        tasks.spawn(run_client(id, near));
    }
    // A shard stops when its last sender goes.
    drop(shards);
    let mut digest: u64 = 0;
    while let Some(result) = tasks.join_next().await {
        digest = digest.wrapping_add(result??);
    }
    Ok(digest)
}

fn main() -> Result<()> {
    let clients: usize = size_argument();
    let digest: u64 =
        Builder::new_multi_thread().worker_threads(WORKERS).build()?.block_on(simulate(clients))?;
    println!("{clients} clients, digest {digest:016x}");
    Ok(())
}
