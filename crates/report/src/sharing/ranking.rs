//! The profiles of one program, added up and put in order.
//!
//! A pass belongs to the object and the line of the access that took it, so each list sums to the whole.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;

use super::model::{Contact, Counts, Object, Passes, Profile, Use};
use crate::key;
use crate::model::{Frame, Thread, ThreadId};

pub struct Ranking<'a> {
    /// The file's name.
    pub program: String,
    pub processes: usize,
    pub policies: BTreeSet<&'a str>,
    pub counts: Counts,
    pub passes: Passes,
    /// The passes that are in no object and no line.
    pub unlisted: u64,
    /// From whom, and to whom.
    pub flows: BTreeMap<(ThreadId, ThreadId), Passes>,
    /// As the first process that had each.
    pub threads: BTreeMap<ThreadId, &'a Thread>,
    pub objects: Vec<RankedObject<'a>>,
    pub lines: Vec<RankedLine<'a>>,
}

pub struct RankedObject<'a> {
    /// The same in every checkout.
    pub key: String,
    pub object: &'a Object,
    pub passes: Passes,
    pub takers: BTreeSet<ThreadId>,
    pub rows: Vec<Row<'a>>,
}

pub struct RankedLine<'a> {
    pub site: Option<&'a Frame>,
    pub passes: Passes,
}

/// Contacts that have the same lines and objects, and the same fields but for indices.
pub struct Row<'a> {
    pub passes: u64,
    /// Whether the sides are only an example.
    pub varies: bool,
    pub taker: Side<'a>,
    pub giver: Option<Side<'a>>,
    pub within_object: bool,
}

#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub access: &'a Use,
    pub object: &'a Object,
    pub site: Option<&'a Frame>,
}

impl<'a> Side<'a> {
    fn of(access: &'a Use, profile: &'a Profile) -> Self {
        let site: Option<&Frame> = access.site.map(|index| &profile.sites[index]);
        Side { access, object: &profile.objects[access.object], site }
    }

    fn site_key(self) -> String {
        self.site.map(key::portable_name).unwrap_or_default()
    }

    pub fn object_key(self) -> String {
        let Object { kind, name, type_name, line, origin }: &Object = self.object;
        // Sizes, and so whether a block is an array, may differ from one block to the next.
        let type_name: Option<&str> = type_name.as_deref().map(|it| it.trim_end_matches("[]"));
        let origin: Vec<String> = origin.frames().map(key::portable_name).collect();
        format!("{kind:?} {name:?} {type_name:?} {line:?} {origin:?}")
    }

    fn key(self) -> String {
        let path: &str = self.access.fields.as_ref().map_or("", |[first, _]| first);
        let members: Vec<&str> = path.split(['[', ']']).step_by(2).collect();
        format!("{} {} {} {members:?}", self.object_key(), self.site_key(), self.access.writes)
    }

    fn details(self) -> (ThreadId, u64, u64) {
        (self.access.thread, self.access.offset, self.access.size)
    }
}

impl<'a> Row<'a> {
    fn of(contact: &'a Contact, profile: &'a Profile) -> Self {
        Row {
            passes: 0,
            varies: false,
            taker: Side::of(&contact.taker, profile),
            giver: contact.giver.as_ref().map(|giver| Side::of(giver, profile)),
            within_object: contact.within_object,
        }
    }

    pub fn by_kind(&self) -> Passes {
        Passes::of_kind(self.passes, self.giver.is_some())
    }

    fn is_like(&self, other: &Row<'_>) -> bool {
        self.taker.details() == other.taker.details()
            && self.giver.map(Side::details) == other.giver.map(Side::details)
    }
}

type RowKey = (String, Option<String>, bool);

impl<'a> Ranking<'a> {
    /// One for each program, by name.
    pub fn all(profiles: impl IntoIterator<Item = &'a Profile>) -> Vec<Self> {
        let mut by_program: BTreeMap<String, Vec<&Profile>> = BTreeMap::new();
        for profile in profiles {
            let name: Option<&OsStr> =
                profile.process.program.as_ref().and_then(|it| it.file_name());
            let name: String = name.unwrap_or_default().to_string_lossy().into_owned();
            by_program.entry(name).or_default().push(profile);
        }
        by_program.into_iter().map(|(program, profiles)| Ranking::of(program, &profiles)).collect()
    }

    fn of(program: String, profiles: &[&'a Profile]) -> Self {
        let mut ranking: Ranking<'a> = Ranking {
            program,
            processes: profiles.len(),
            policies: profiles.iter().map(|it| it.policy.as_str()).collect(),
            counts: Counts::default(),
            passes: Passes::default(),
            unlisted: 0,
            flows: BTreeMap::new(),
            threads: profiles
                .iter()
                .rev()
                .flat_map(|it| &it.threads)
                .map(|it| (it.id, it))
                .collect(),
            objects: objects(profiles),
            lines: lines(profiles),
        };
        for profile in profiles {
            ranking.counts.add(&profile.counts);
            for flow in &profile.flows {
                ranking.passes.add(flow.passes);
                ranking.flows.entry((flow.from, flow.to)).or_default().add(flow.passes);
            }
        }
        let listed = ranking.lines.iter().map(|line| line.passes.total());
        ranking.unlisted = listed.fold(ranking.passes.total(), u64::saturating_sub);
        ranking
    }
}

fn contacts<'a>(profiles: &[&'a Profile]) -> impl Iterator<Item = (&'a Contact, Row<'a>)> {
    profiles
        .iter()
        .flat_map(|&profile| profile.contacts.iter().map(|it| (it, Row::of(it, profile))))
}

fn objects<'a>(profiles: &[&'a Profile]) -> Vec<RankedObject<'a>> {
    let mut found: BTreeMap<String, (RankedObject<'a>, BTreeMap<RowKey, Row<'a>>)> =
        BTreeMap::new();
    for (contact, new) in contacts(profiles) {
        let (ranked, rows) = found.entry(new.taker.object_key()).or_insert_with_key(|key| {
            let ranked: RankedObject<'a> = RankedObject {
                key: key.clone(),
                object: new.taker.object,
                passes: Passes::default(),
                takers: BTreeSet::new(),
                rows: Vec::new(),
            };
            (ranked, BTreeMap::new())
        });
        ranked.passes.add(contact.by_kind());
        ranked.takers.extend(&contact.takers);
        let key: RowKey = (new.taker.key(), new.giver.map(Side::key), new.within_object);
        let row: &mut Row<'a> = rows.entry(key).or_insert(Row { ..new });
        row.passes = row.passes.saturating_add(contact.passes);
        row.varies |= contact.varies || !row.is_like(&new);
    }
    let mut objects: Vec<RankedObject<'a>> = (found.into_values())
        .map(|(mut ranked, rows)| {
            ranked.rows.extend(rows.into_values());
            ranked.rows.sort_by_key(|row| Reverse(row.passes));
            ranked
        })
        .collect();
    objects.sort_by_key(|it| Reverse(it.passes.total()));
    objects
}

fn lines<'a>(profiles: &[&'a Profile]) -> Vec<RankedLine<'a>> {
    let mut found: BTreeMap<String, RankedLine<'a>> = BTreeMap::new();
    for (contact, Row { taker, .. }) in contacts(profiles) {
        let new: RankedLine<'a> = RankedLine { site: taker.site, passes: Passes::default() };
        found.entry(taker.site_key()).or_insert(new).passes.add(contact.by_kind());
    }
    let mut lines: Vec<RankedLine<'a>> = found.into_values().collect();
    lines.sort_by_key(|it| Reverse(it.passes.total()));
    lines
}
