//! The hooks through which an analysis follows the tracker.

use crate::{Access, ObjectId, Platform, ThreadId};

/// An analysis. Every hook has a default that does nothing.
///
/// A hook gets the [`Client::Local`] of the thread that it concerns, to itself. While that thread
/// is blocked, and after it has ended, another may run [`Client::epoch_ended`] and
/// [`Client::respond`] in its place. Other threads may be waiting for any hook, so a hook must not
/// wait for them or use the tracker. A hook that panics aborts the process.
#[allow(unused_variables)]
pub trait Client: Sync + Sized {
    /// The operating system.
    type Platform: Platform;
    /// A thread's own data. It passes to the next thread that gets the same [`ThreadId`].
    type Local: Default + Send;
    /// A thread's data that any thread may look at: see [`Tracker::shared`](crate::Tracker::shared).
    type Shared: Default + Send + Sync;
    /// What a request carries to [`Client::respond`]. A [`Thread`](crate::Thread) sends the default.
    type Note: Copy + Default + Send;

    /// Whether to report epochs and edges. Without them there is no global counter to maintain,
    /// and there are no fence transitions.
    const EDGES: bool = true;

    /// The thread has reached a point from which edges may start. No other thread knows of `epoch`
    /// until this returns.
    fn epoch_ended(&self, local: &mut Self::Local, thread: ThreadId, epoch: Epoch) {}

    /// The thread's next access comes after `edge`'s source. Together with each thread's own order,
    /// the edges imply every dependence between threads, except those of a
    /// [`RelaxedAccess::Load`].
    fn edge(&self, local: &mut Self::Local, edge: Edge) {}

    /// Comes before [`Client::edge`], and takes its place by returning true. `was_unlocked` says that `from`
    /// let go of the object in the last [`Client::unlocking`] that named it. For Raddle's own recorder.
    #[doc(hidden)]
    fn follows(
        &self,
        local: &mut Self::Local,
        from: ThreadId,
        object: ObjectId,
        was_unlocked: bool,
    ) -> bool {
        false
    }

    /// The thread has left the fast path for `object`.
    fn transition(&self, local: &mut Self::Local, object: ObjectId, kind: Transition) {}

    /// Another thread wants an object that this one may be using.
    fn respond(&self, local: &mut Self::Local, request: &Request<Self::Note>) -> Verdict {
        Verdict::Grant
    }

    /// A request has been left for the running thread that `shared` belongs to. This runs on the
    /// requester, for a client whose safe points do not poll.
    fn asked(&self, shared: &Self::Shared) {}

    /// The thread is about to let go of a pessimistic lock, and so of its permission.
    fn unlocking(&self, local: &mut Self::Local, object: ObjectId) {}

    /// Whether the thread still needs an object whose lock it is about to let go of. The object then
    /// becomes biased instead, unless other readers share the lock. For Raddle's own atomic blocks.
    #[doc(hidden)]
    fn keeps(&self, local: &mut Self::Local, object: ObjectId) -> bool {
        false
    }

    /// Whether a [`Member`](crate::Member) that is waiting for an object should stop.
    fn gives_up(&self, local: &mut Self::Local) -> bool {
        false
    }

    /// The relaxed policy has let an access run ahead of its request.
    fn relaxed(&self, local: &mut Self::Local, access: RelaxedAccess) {}
}

/// A stretch of one thread's run. They are numbered from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Epoch(pub u64);

/// All that `from` did until `epoch` ended happens before what this thread does next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Edge {
    /// The source's thread.
    pub from: ThreadId,
    /// An epoch of that thread which has ended.
    pub epoch: Epoch,
    /// The object whose transition made the edge.
    pub object: ObjectId,
}

/// The kinds of slow path, as the papers count them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Transition {
    /// The first access to an unowned object.
    First,
    /// From read-exclusive to write-exclusive or read-shared, by an atomic operation.
    Upgrading,
    /// A read of an object that became read-shared since the thread last looked at the counter.
    Fence,
    /// A conflict for which a running thread had to be asked.
    Explicit,
    /// A conflict with blocked threads only.
    Implicit,
    /// A pessimistic lock was taken or strengthened.
    Locked,
    /// A pessimistic lock's holders were asked to let go.
    Contended,
    /// The adaptive policy made the object pessimistic.
    ToPessimistic,
    /// The adaptive policy made the object optimistic again.
    ToOptimistic,
}

/// One thread's wish to use an object.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<Note> {
    /// The requester.
    pub from: ThreadId,
    /// The thread that is asked.
    pub to: ThreadId,
    /// What the requester wants.
    pub object: ObjectId,
    /// How it wants it.
    pub access: Access,
    /// What the client added.
    pub note: Note,
}

/// The answer to a [`Request`]. When several threads answer, the greatest counts.
///
/// A [`Thread`](crate::Thread) must make its access, so it asks again after all but `Grant`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Verdict {
    /// The responder has finished with the object, and gives up any [`Claim`](crate::Claim) on it.
    Grant,
    /// The responder goes on reading it. A reader may join in; for a writer this means `Later`.
    Share,
    /// The responder will finish soon. The requester keeps others out, and asks again.
    Later,
    /// The object goes back to the state that it had.
    Refuse,
}

/// An access under the relaxed policy that did not wait for the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum RelaxedAccess {
    /// No edge need order this load, so a recorder must keep its value.
    #[non_exhaustive]
    Load { address: usize, value: u64 },
    /// A store has entered the store buffer.
    #[non_exhaustive]
    Buffered { address: usize, value: u64 },
    /// A buffered store is reaching memory. Its edges have been reported.
    #[non_exhaustive]
    Applied { address: usize, value: u64 },
}

/// Runs a hook. Unwinding from one would leave other threads waiting for ever.
#[inline(always)]
pub(crate) fn hook<R>(call: impl FnOnce() -> R) -> R {
    struct Abort;
    impl Drop for Abort {
        fn drop(&mut self) {
            panic!("a hook of raddle-track must not panic");
        }
    }
    let abort: Abort = Abort;
    let result: R = call();
    core::mem::forget(abort);
    result
}
