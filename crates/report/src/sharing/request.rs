//! A profile as the runtime sends it. [`raddle_abi::sharing`] defines the format.

use serde::Deserialize;
use serde_bytes::ByteBuf;

use super::model::{Counts, Flow};
use crate::model::ThreadId;
use crate::request::{Module, Object, Stack, Thread};

#[derive(Deserialize)]
pub struct Request {
    pub pid: u32,
    pub started: u64,
    pub store: Option<ByteBuf>,
    pub policy: String,
    #[serde(flatten)]
    pub counts: Counts,
    pub flows: Vec<Flow>,
    pub contacts: Vec<Contact>,
    pub threads: Vec<Thread>,
    pub modules: Vec<Module>,
}

#[derive(Deserialize)]
pub struct Contact {
    pub passes: u64,
    pub varies: bool,
    pub takers: Vec<ThreadId>,
    pub taker: Use,
    pub giver: Option<Use>,
}

#[derive(Deserialize)]
pub struct Use {
    pub writes: bool,
    pub address: u64,
    pub size: u64,
    pub thread: ThreadId,
    pub stack: Stack,
    pub object: Object,
}

impl Contact {
    pub fn uses(&self) -> impl Iterator<Item = &Use> {
        std::iter::once(&self.taker).chain(&self.giver)
    }
}
