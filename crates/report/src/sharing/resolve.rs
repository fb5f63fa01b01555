//! Turns a profile's addresses into objects, fields and lines.

use std::collections::{BTreeSet, HashMap};

use super::model::{Contact, Object, Profile, Use};
use super::request::{self as raw, Request};
use crate::key;
use crate::model::{Entry, Extent, Frame, ObjectKind, Stack, Symbol, Thread};
use crate::resolve;
use crate::source::Sources;
use crate::symbols::{Clue, Shape, Symbols, Touch, Types};

/// How many frames are kept of an allocation or of a thread's creation.
const KEPT_FRAMES: usize = 8;
/// How many of the user's lines in an allocation's stack may tell the type: one may be a wrapper's.
const ALLOCATING_LINES: usize = 2;
/// How many accesses are asked about a block's type.
const MAX_TOUCHES: usize = 32;

/// A frame, and where it was found.
#[derive(Clone)]
struct Site {
    frame: Frame,
    return_address: u64,
    /// Among that address's frames, from the outermost.
    height: usize,
}

/// What is known of the memory that a use is in.
struct Memory {
    kind: ObjectKind,
    name: Option<String>,
    extent: Option<Extent>,
}

/// An object's index, and its type.
type Known<'t, 'a> = (usize, Option<Shape<'t, 'a>>);

struct Resolver<'t, 'a> {
    request: &'a Request,
    symbols: &'a Symbols<'a>,
    types: &'t Types<'a>,
    sources: Sources,
    frames: HashMap<u64, Vec<Frame>>,
    sites: Vec<Frame>,
    site_indices: HashMap<String, usize>,
    objects: Vec<Object>,
    /// By the stack, and by the address of a variable or the size of a block.
    known: HashMap<(&'a [u64], u64), Known<'t, 'a>>,
    blocks: HashMap<&'a [u64], Option<Shape<'t, 'a>>>,
}

pub fn profile(request: &Request) -> Profile {
    let symbols: Symbols<'_> = Symbols::new(&request.modules);
    let types: Types<'_> = Types::new(&symbols);
    let mut resolver: Resolver<'_, '_> = Resolver {
        request,
        symbols: &symbols,
        types: &types,
        sources: Sources::default(),
        frames: HashMap::new(),
        sites: Vec::new(),
        site_indices: HashMap::new(),
        objects: Vec::new(),
        known: HashMap::new(),
        blocks: HashMap::new(),
    };
    let contacts: Vec<Contact> = request.contacts.iter().map(|it| resolver.contact(it)).collect();
    let threads = request.threads.iter().map(|raw| resolve::thread(raw, &symbols));
    Profile {
        process: resolve::process(&request.modules, request.pid, request.started),
        policy: request.policy.clone(),
        counts: request.counts.clone(),
        flows: request.flows.clone(),
        threads: threads.map(|it| Thread { created: trimmed(it.created), ..it }).collect(),
        objects: resolver.objects,
        sites: resolver.sites,
        contacts,
    }
}

fn trimmed(Stack(mut entries): Stack) -> Stack {
    let is_users = |entry: &Entry| matches!(entry, Entry::Frame(frame) if !frame.library);
    entries.drain(..entries.iter().position(is_users).unwrap_or(0));
    entries.truncate(KEPT_FRAMES);
    Stack(entries)
}

impl Site {
    fn clue(&self) -> Option<Clue<'_>> {
        let text: &str = self.frame.text()?;
        Some(Clue { return_address: self.return_address, height: self.height, text })
    }
}

impl<'t, 'a> Resolver<'t, 'a> {
    fn contact(&mut self, raw: &'a raw::Contact) -> Contact {
        let start = |it: &raw::Use| Some(it.address.wrapping_sub(self.memory(it).extent?.offset));
        let own: Option<u64> = start(&raw.taker);
        Contact {
            within_object: own.is_some() && raw.giver.as_ref().and_then(start) == own,
            passes: raw.passes,
            varies: raw.varies,
            takers: raw.takers.clone(),
            taker: self.access(&raw.taker),
            giver: raw.giver.as_ref().map(|giver| self.access(giver)),
        }
    }

    fn access(&mut self, raw: &'a raw::Use) -> Use {
        let memory: Memory = self.memory(raw);
        let extent: Option<Extent> = memory.extent;
        let (object, shape): Known<'t, 'a> = self.object(raw, memory);
        let site: Option<usize> =
            self.user_sites(&raw.stack, 1).pop().map(|Site { frame, .. }| {
                *self.site_indices.entry(key::name(&frame)).or_insert_with(|| {
                    self.sites.push(frame);
                    self.sites.len() - 1
                })
            });
        let fields: Option<[String; 2]> =
            shape.zip(extent).map(|(shape, Extent { offset, size })| {
                let last: u64 = offset.saturating_add(raw.size.saturating_sub(1)).min(size - 1);
                [shape.field(offset, false).path, shape.field(last, true).path]
            });
        Use {
            writes: raw.writes,
            thread: raw.thread,
            object,
            site,
            offset: extent.map_or(raw.address, |it| it.offset),
            size: raw.size,
            object_size: extent.map(|it| it.size),
            fields,
        }
    }

    fn memory(&self, raw: &raw::Use) -> Memory {
        let (kind, size): (ObjectKind, u64) = (raw.object.kind, raw.object.size);
        let offset: u64 = raw.address.wrapping_sub(raw.object.address);
        let (named_kind, symbol): (ObjectKind, Option<Symbol>) = match kind {
            ObjectKind::Global | ObjectKind::Unknown => {
                (ObjectKind::Global, self.symbols.variable(raw.address))
            }
            ObjectKind::ThreadLocal => (kind, self.symbols.thread_local(raw.object.module, offset)),
            _ => (kind, None),
        };
        match symbol {
            Some(it) => Memory { kind: named_kind, name: Some(it.name), extent: Some(it.extent) },
            None => {
                let extent: Option<Extent> = (offset < size).then_some(Extent { offset, size });
                Memory { kind, name: None, extent }
            }
        }
    }

    fn object(&mut self, raw: &'a raw::Use, memory: Memory) -> Known<'t, 'a> {
        let Memory { kind, mut name, extent }: Memory = memory;
        let stack: &'a [u64] = &raw.object.stack;
        let start: u64 = raw.address.wrapping_sub(extent.map_or(0, |it| it.offset));
        let key: (&'a [u64], u64) = (stack, if stack.is_empty() { start } else { raw.object.size });
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        let types: &'t Types<'a> = self.types;
        let mut line: Option<u32> = None;
        let shape: Option<Shape<'t, 'a>> = match kind {
            ObjectKind::Global => types.global(start).and_then(|variable| {
                line = variable.declared_on();
                Shape::of(variable)
            }),
            ObjectKind::Stack => {
                stack.first().and_then(|&it| types.local(it)).and_then(|variable| {
                    // A temporary on the variable's line has another size.
                    let shape: Shape<'t, 'a> =
                        Shape::of(variable).filter(|it| it.may_have_size(raw.object.size))?;
                    name = variable.name();
                    Some(shape)
                })
            }
            ObjectKind::Heap | ObjectKind::Mapping => self.block(stack, raw.object.size),
            ObjectKind::ThreadLocal | ObjectKind::Unknown => None,
        };
        let mut origin: Stack = trimmed(resolve::stack(stack, self.symbols));
        self.sources.attach(&mut origin, 1);
        let type_name: Option<String> = shape.and_then(Shape::name);
        self.objects.push(Object { kind, name, type_name, line, origin });
        *self.known.entry(key).or_insert((self.objects.len() - 1, shape))
    }

    /// All the blocks of one stack are evidence for each other.
    fn block(&mut self, stack: &'a [u64], size: u64) -> Option<Shape<'t, 'a>> {
        if !self.blocks.contains_key(stack) {
            let shape: Option<Shape<'t, 'a>> = self.infer(stack);
            self.blocks.insert(stack, shape);
        }
        self.blocks[stack]?.resized(size)
    }

    fn infer(&mut self, stack: &[u64]) -> Option<Shape<'t, 'a>> {
        let allocation: Vec<Site> = self.user_sites(stack, ALLOCATING_LINES);
        let outermost: u64 = allocation.first()?.return_address;
        let inner: &[u64] = stack.split_inclusive(|&it| it == outermost).next()?;
        let uses = self.request.contacts.iter().flat_map(raw::Contact::uses);
        let uses: Vec<&raw::Use> = uses.filter(|it| it.object.stack == stack).collect();
        let sizes: BTreeSet<u64> = uses.iter().map(|it| it.object.size).collect();
        let touches: Vec<(&raw::Use, Site)> = (uses.into_iter())
            .take(MAX_TOUCHES)
            .filter_map(|it| Some((it, self.user_sites(&it.stack, 1).pop()?)))
            .collect();
        let touches: Vec<Touch<'_>> = (touches.iter())
            .filter_map(|(it, site)| {
                let offset: u64 = it.address.wrapping_sub(it.object.address);
                Some(Touch { offset, size: it.size, clue: site.clue()? })
            })
            .collect();
        let allocation: Vec<Clue<'_>> = allocation.iter().filter_map(Site::clue).collect();
        self.types.block(&Vec::from_iter(sizes), inner, &allocation, &touches)
    }

    /// The first `count` frames that are the user's, or else the innermost, with their source.
    fn user_sites(&mut self, stack: &[u64], count: usize) -> Vec<Site> {
        let (mut sites, mut innermost): (Vec<Site>, Option<Site>) = (Vec::new(), None);
        for &return_address in stack.iter().filter(|&&it| it != 0) {
            let frames: &[Frame] = (self.frames.entry(return_address))
                .or_insert_with(|| self.symbols.frames(return_address));
            for (height, frame) in frames.iter().rev().enumerate().rev() {
                let site = || Site { frame: frame.clone(), return_address, height };
                innermost.get_or_insert_with(site);
                sites.extend((!frame.library && sites.len() < count).then(site));
            }
            if sites.len() == count {
                break;
            }
        }
        sites.extend(innermost.filter(|_| sites.is_empty()));
        sites.iter_mut().for_each(|site| self.sources.attach_to(&mut site.frame));
        sites
    }
}
