//! A module's DWARF as a graph of entries. Whatever is damaged reads as absent.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::sync::Arc;

use addr2line::Context;
use addr2line::gimli::{
    self, AttributeValue, DebuggingInformationEntry, DwAt, DwTag, Dwarf, EntriesCursor,
    EntriesTree, EntriesTreeIter, Expression, Operation, OperationIter, Unit, UnitHeader,
    UnitOffset, UnitRef,
};

use super::demangle::demangle;
use super::elf::Reader;

/// How far references are followed. Only damage makes a longer chain, or a cycle.
pub const MAX_DEPTH: usize = 32;

type Entry<'a> = DebuggingInformationEntry<Reader<'a>>;
type LazyUnit<'a> = OnceCell<Option<Unit<Reader<'a>>>>;

pub struct Debug<'a> {
    dwarf: Arc<Dwarf<Reader<'a>>>,
    context: Context<Reader<'a>>,
    /// In the section's order.
    units: Vec<(UnitHeader<Reader<'a>>, LazyUnit<'a>)>,
    index: OnceCell<Index>,
}

/// A unit's number, and an entry in it.
type Place = (usize, UnitOffset);

/// What takes a walk through every unit to find.
#[derive(Default)]
struct Index {
    variables: HashMap<u64, Place>,
    variables_by_name: HashMap<String, Vec<Place>>,
    /// `None` if several of that name differ in size.
    structures: HashMap<String, Option<(u64, Place)>>,
}

#[derive(Clone, Copy)]
pub struct Die<'d, 'a> {
    debug: &'d Debug<'a>,
    place: Place,
}

/// A function that some code is in, inlined or not.
pub struct Scope<'d, 'a> {
    pub function: Die<'d, 'a>,
    /// With its namespaces.
    pub name: String,
    pub line: Option<u32>,
}

impl<'a> Debug<'a> {
    pub fn new(dwarf: Dwarf<Reader<'a>>) -> Option<Self> {
        let mut headers = dwarf.units();
        let units = std::iter::from_fn(|| Some((headers.next().ok()??, OnceCell::new())));
        let dwarf: Arc<Dwarf<Reader<'a>>> = Arc::new(dwarf);
        let context: Context<Reader<'a>> = Context::from_arc_dwarf(dwarf.clone()).ok()?;
        Some(Debug { units: units.collect(), dwarf, context, index: OnceCell::new() })
    }

    fn unit(&self, number: usize) -> Option<UnitRef<'_, Reader<'a>>> {
        let (header, unit) = self.units.get(number)?;
        Some(unit.get_or_init(|| self.dwarf.unit(*header).ok()).as_ref()?.unit_ref(&self.dwarf))
    }

    fn unit_at(&self, offset: usize) -> Option<usize> {
        self.units.partition_point(|(header, _)| header.offset().0 <= offset).checked_sub(1)
    }

    /// Innermost first.
    pub fn scopes(&self, address: u64) -> Vec<Scope<'_, 'a>> {
        let mut scopes: Vec<Scope<'_, 'a>> = Vec::new();
        let unit: Option<UnitRef<'_, Reader<'a>>> =
            self.context.find_dwarf_and_unit(address).skip_all_loads();
        if let Some(number) = unit.and_then(|unit| self.unit_at(unit.header.offset().0))
            && let Ok(mut frames) = self.context.find_frames(address).skip_all_loads()
        {
            while let Ok(Some(frame)) = frames.next()
                && let Some(offset) = frame.dw_die_offset
            {
                let name: Option<String> =
                    frame.function.and_then(|name| Some(demangle(&name.raw_name().ok()?)));
                scopes.push(Scope {
                    function: Die { debug: self, place: (number, offset) },
                    name: name.unwrap_or_default(),
                    line: frame.location.and_then(|location| location.line),
                });
            }
        }
        scopes
    }

    /// The variable that starts at a fixed address.
    pub fn global(&self, address: u64) -> Option<Die<'_, 'a>> {
        Some(Die { debug: self, place: *self.index().variables.get(&address)? })
    }

    pub fn globals_named(&self, name: &str) -> impl Iterator<Item = Die<'_, 'a>> {
        let places: Option<&Vec<Place>> = self.index().variables_by_name.get(name);
        places.into_iter().flatten().map(|&place| Die { debug: self, place })
    }

    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index: Index = Index::default();
            for (number, unit) in (0..self.units.len()).filter_map(|it| Some((it, self.unit(it)?)))
            {
                let mut cursor: EntriesCursor<'_, Reader<'a>> = unit.entries();
                while let Ok(Some(entry)) = cursor.next_dfs() {
                    index.add(Die { debug: self, place: (number, entry.offset()) }, unit, entry);
                }
            }
            index
        })
    }
}

impl Index {
    fn add<'a>(&mut self, die: Die<'_, 'a>, unit: UnitRef<'_, Reader<'a>>, entry: &Entry<'a>) {
        match entry.tag() {
            gimli::DW_TAG_variable => {
                let address: Option<u64> = fixed_address(unit, entry);
                self.variables.extend(address.map(|address| (address, die.place)));
                // One that the optimiser has removed still has its type.
                if address.is_some() || entry.depth() == 1 {
                    let name: String = die.name().unwrap_or_default();
                    self.variables_by_name.entry(name).or_default().push(die.place);
                }
            }
            gimli::DW_TAG_structure_type | gimli::DW_TAG_class_type => {
                if let (Some(size), Some(name)) = (die.number(gimli::DW_AT_byte_size), die.name()) {
                    let known = self.structures.entry(name).or_insert(Some((size, die.place)));
                    known.take_if(|known| known.0 != size);
                }
            }
            _ => {}
        }
    }
}

/// A variable that the optimiser has cut into pieces has none.
fn fixed_address<'a>(unit: UnitRef<'_, Reader<'a>>, variable: &Entry<'a>) -> Option<u64> {
    let location: Expression<Reader<'a>> =
        variable.attr_value(gimli::DW_AT_location)?.exprloc_value()?;
    let mut operations: OperationIter<Reader<'a>> = location.operations(unit.encoding());
    match (operations.next().ok()??, operations.next().ok()?) {
        (Operation::Address { address }, None) => Some(address),
        (Operation::AddressIndex { index }, None) => unit.address(index).ok(),
        _ => None,
    }
}

impl<'d, 'a> Die<'d, 'a> {
    fn entry(self) -> Option<Entry<'a>> {
        self.debug.unit(self.place.0)?.entry(self.place.1).ok()
    }

    pub fn tag(self) -> DwTag {
        self.entry().map_or(gimli::DW_TAG_null, |entry| entry.tag())
    }

    fn follow(self, reference: AttributeValue<Reader<'a>>) -> Option<Self> {
        let place: Place = match reference {
            AttributeValue::UnitRef(offset) => (self.place.0, offset),
            AttributeValue::DebugInfoRef(offset) => {
                let number: usize = self.debug.unit_at(offset.0)?;
                (number, offset.to_unit_offset(&self.debug.units[number].0)?)
            }
            _ => return None,
        };
        Some(Die { place, ..self })
    }

    /// This entry, and those that it is a copy or the definition of.
    pub fn lineage(self) -> impl Iterator<Item = Self> {
        let origin = |die: &Self| -> Option<Self> {
            let entry: Entry<'a> = die.entry()?;
            let links: [DwAt; 2] = [gimli::DW_AT_abstract_origin, gimli::DW_AT_specification];
            die.follow(links.into_iter().find_map(|link| entry.attr_value(link))?)
        };
        std::iter::successors(Some(self), origin).take(MAX_DEPTH)
    }

    fn attribute(self, name: DwAt) -> Option<(Self, AttributeValue<Reader<'a>>)> {
        self.lineage().find_map(|die| Some((die, die.entry()?.attr_value(name)?)))
    }

    pub fn number(self, name: DwAt) -> Option<u64> {
        self.attribute(name)?.1.udata_value()
    }

    pub fn name(self) -> Option<String> {
        let (die, value): (Self, AttributeValue<Reader<'a>>) = self.attribute(gimli::DW_AT_name)?;
        Some(die.debug.unit(die.place.0)?.attr_string(value).ok()?.to_string_lossy().into_owned())
    }

    /// What `DW_AT_type` names: a variable's type, a function's result, or what a pointer points to.
    pub fn target(self) -> Option<Self> {
        let (die, value): (Self, AttributeValue<Reader<'a>>) = self.attribute(gimli::DW_AT_type)?;
        die.follow(value)
    }

    /// A unit may only declare a structure that another defines.
    pub fn definition(self) -> Self {
        let defined = || -> Option<Self> {
            self.entry()?.attr(gimli::DW_AT_declaration)?;
            Some(Die { place: (*self.debug.index().structures.get(&self.name()?)?)?.1, ..self })
        };
        defined().unwrap_or(self)
    }

    pub fn children(self) -> Vec<Self> {
        let mut found: Vec<Self> = Vec::new();
        let mut gather = || -> Option<()> {
            let unit: UnitRef<'_, Reader<'a>> = self.debug.unit(self.place.0)?;
            let mut tree: EntriesTree<'_, Reader<'a>> =
                unit.entries_tree(Some(self.place.1)).ok()?;
            let mut children: EntriesTreeIter<'_, '_, Reader<'a>> = tree.root().ok()?.children();
            while let Some(child) = children.next().ok()? {
                found.push(Die { place: (self.place.0, child.entry().offset()), ..self });
            }
            Some(())
        };
        gather();
        found
    }

    /// A function's parameters, and the variables of all its blocks.
    pub fn variables(self) -> Vec<Self> {
        let (mut blocks, mut found): (Vec<Self>, Vec<Self>) = (vec![self], Vec::new());
        while let Some(block) = blocks.pop() {
            for child in block.children() {
                match child.tag() {
                    gimli::DW_TAG_lexical_block => blocks.push(child),
                    gimli::DW_TAG_variable | gimli::DW_TAG_formal_parameter => found.push(child),
                    _ => {}
                }
            }
        }
        found
    }

    pub fn module(self) -> &'d Debug<'a> {
        self.debug
    }
}
