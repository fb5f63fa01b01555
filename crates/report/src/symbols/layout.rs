//! What a type has at each offset.

use addr2line::gimli;

use super::debug::{Die, MAX_DEPTH};

/// Rust's types that only wrap a value. C++'s are known by their members' names.
const WRAPPERS: &[&str] =
    &["Atomic", "UnsafeCell<", "Cell<", "Align", "ManuallyDrop<", "MaybeDangling<", "Unique<"];
/// libstdc++'s types that hold their parameter as bytes.
const BUFFERS: &[&str] = &["__aligned_buffer<", "__aligned_membuf<"];

/// The type of an object, or of each of its elements.
#[derive(Clone, Copy)]
pub struct Shape<'d, 'a> {
    pub(super) of: Die<'d, 'a>,
    pub(super) is_repeated: bool,
}

/// The smallest part of an object that is known to hold a byte.
pub struct Field<'d, 'a> {
    /// Such as `.workers[2].count`; empty for the whole object.
    pub path: String,
    /// The last member on the path.
    pub(super) member: Option<String>,
    pub(super) of: Die<'d, 'a>,
    /// How far into it the byte is.
    pub(super) offset: u64,
}

impl<'d, 'a> Die<'d, 'a> {
    /// The type behind aliases and qualifiers.
    pub(super) fn bare(self) -> Self {
        let inner = |die: &Self| match die.tag() {
            gimli::DW_TAG_typedef
            | gimli::DW_TAG_const_type
            | gimli::DW_TAG_volatile_type
            | gimli::DW_TAG_restrict_type
            | gimli::DW_TAG_atomic_type => die.target(),
            _ => None,
        };
        std::iter::successors(Some(self), inner).take(MAX_DEPTH).last().unwrap_or(self).definition()
    }

    pub(super) fn is_pointer(self) -> bool {
        matches!(
            self.tag(),
            gimli::DW_TAG_pointer_type
                | gimli::DW_TAG_reference_type
                | gimli::DW_TAG_rvalue_reference_type
        )
    }

    pub(super) fn is_structure(self) -> bool {
        matches!(self.tag(), gimli::DW_TAG_structure_type | gimli::DW_TAG_class_type)
    }

    pub(super) fn has_members(self) -> bool {
        self.is_structure() || self.tag() == gimli::DW_TAG_union_type
    }

    /// An array's length in each dimension.
    fn lengths(self) -> Vec<Option<u64>> {
        let length = |range: Self| -> Option<u64> {
            let bound = || range.number(gimli::DW_AT_upper_bound)?.checked_add(1);
            range.number(gimli::DW_AT_count).or_else(bound).filter(|&length| length != 0)
        };
        self.children().into_iter().map(length).collect()
    }

    /// `None` for an array of unknown length too.
    pub(super) fn size(self) -> Option<u64> {
        let (mut die, mut count): (Self, u64) = (self.bare(), 1);
        for _ in 0..MAX_DEPTH {
            let size: Option<u64> = die.number(gimli::DW_AT_byte_size);
            if let Some(size) = size.or(die.is_pointer().then_some(8)) {
                return size.checked_mul(count);
            }
            if die.tag() == gimli::DW_TAG_array_type {
                count =
                    die.lengths().into_iter().try_fold(count, |all, it| all.checked_mul(it?))?;
            }
            die = die.target()?.bare();
        }
        None
    }

    /// The members and bases that take room.
    pub(super) fn parts(self) -> Vec<Self> {
        let is_part = |it: &Self| {
            matches!(it.tag(), gimli::DW_TAG_member | gimli::DW_TAG_inheritance)
                && it.bytes().is_some_and(|(start, end)| start < end)
        };
        self.children().into_iter().filter(is_part).collect()
    }

    /// Where a member starts and ends. An array of unknown length goes on for ever.
    pub(super) fn bytes(self) -> Option<(u64, u64)> {
        if let Some(bit) = self.number(gimli::DW_AT_data_bit_offset) {
            let end: u64 = bit.checked_add(self.number(gimli::DW_AT_bit_size)?)?;
            return Some((bit / 8, end.div_ceil(8)));
        }
        let start: u64 = self.number(gimli::DW_AT_data_member_location)?;
        let of: Self = self.target()?.bare();
        let is_array: bool = of.tag() == gimli::DW_TAG_array_type;
        Some((start, start.saturating_add(of.size().or(is_array.then_some(u64::MAX))?)))
    }

    /// The template parameter of this name.
    pub(super) fn parameter(self, name: &str) -> Option<Self> {
        let is_it = |it: &Self| {
            it.tag() == gimli::DW_TAG_template_type_parameter && it.name().as_deref() == Some(name)
        };
        self.lineage().flat_map(Die::children).find(is_it)?.target()
    }

    /// A type as C would write it, roughly.
    pub(super) fn spelling(self) -> Option<String> {
        let mut suffix: String = String::new();
        for die in std::iter::successors(Some(self), |it| it.target()).take(MAX_DEPTH) {
            if let Some(name) = die.name() {
                return Some(name + &suffix);
            } else if die.is_pointer() {
                suffix = format!(" *{}", suffix.trim_start());
            } else if die.tag() == gimli::DW_TAG_array_type {
                let show = |it: Option<u64>| it.map_or("[]".to_owned(), |it| format!("[{it}]"));
                suffix.insert_str(0, &die.lengths().into_iter().map(show).collect::<String>());
            } else if die.has_members() {
                return None;
            }
        }
        suffix.starts_with(" *").then(|| format!("void{suffix}"))
    }
}

impl<'d, 'a> Shape<'d, 'a> {
    /// The type of a variable.
    pub fn of(variable: Die<'d, 'a>) -> Option<Self> {
        Some(Shape { of: variable.target()?, is_repeated: false })
    }

    /// The instrumenter pads a local to whole granules.
    pub fn may_have_size(self, size: u64) -> bool {
        let granules = |size: u64| size.div_ceil(raddle_abi::layout::GRANULE as u64);
        self.of.size().is_none_or(|own| granules(own) == granules(size))
    }

    pub fn name(self) -> Option<String> {
        Some(self.of.spelling()? + if self.is_repeated { "[]" } else { "" })
    }

    /// Of the bit-fields that share a byte, it is the first unless `is_last`.
    pub fn field(self, offset: u64, is_last: bool) -> Field<'d, 'a> {
        let mut field: Field<'d, 'a> =
            Field { path: String::new(), member: None, of: self.of.bare(), offset };
        if self.is_repeated {
            field.enter_element(self.of.size());
        }
        for _ in 0..MAX_DEPTH {
            if field.descend(is_last).is_none() {
                break;
            }
        }
        field
    }
}

impl<'d, 'a> Field<'d, 'a> {
    fn enter_element(&mut self, size: Option<u64>) -> Option<()> {
        self.path += &format!("[{}]", self.offset.checked_div(size?)?);
        self.offset %= size?;
        Some(())
    }

    /// A union or a Rust enumeration ends the path, since nothing says which member is in use.
    fn descend(&mut self, is_last: bool) -> Option<()> {
        if self.of.tag() == gimli::DW_TAG_array_type {
            let (element, lengths): (Die<'d, 'a>, Vec<Option<u64>>) =
                (self.of.target()?, self.of.lengths());
            for inner in 1..=lengths.len() {
                let row = |size: u64, length: &Option<u64>| size.checked_mul((*length)?);
                self.enter_element(lengths[inner..].iter().try_fold(element.size()?, row))?;
            }
            self.of = element.bare();
            return Some(());
        }
        let own: String = self.of.is_structure().then(|| self.of.name().unwrap_or_default())?;
        let is_among = |names: &[&str]| names.iter().any(|name| own.starts_with(name));
        if is_among(BUFFERS) {
            self.of = self.of.parameter("_Tp")?.bare();
            return Some(());
        }
        let parts: Vec<Die<'d, 'a>> = self.of.parts();
        let is_base = |it: &Die<'d, 'a>| it.tag() == gimli::DW_TAG_inheritance;
        // An empty base has a size, and a base's padding may hold members. So members come first.
        let holds = |it: &Die<'d, 'a>| {
            it.bytes().is_some_and(|(start, end)| (start..end).contains(&self.offset))
                && !(is_base(it) && it.target().is_some_and(|of| of.bare().is_empty()))
        };
        let mut members = parts.iter().copied().filter(|it| !is_base(it) && holds(it));
        let member: Option<Die<'d, 'a>> =
            if is_last { members.next_back() } else { members.next() };
        let part: Die<'d, 'a> = member.or_else(|| parts.iter().copied().rfind(holds))?;
        let is_alone: bool = parts.iter().filter(|it| !is_base(it)).count() == 1;
        if let Some(name) = part.name() {
            // The fields of Rust's tuples are `__0` and so on.
            let position: Option<&str> =
                name.strip_prefix("__").filter(|it| it.parse::<u32>().is_ok());
            let is_reserved: bool = position.is_none() && is_reserved(&name);
            if !(is_alone && (is_reserved || is_among(WRAPPERS))) {
                self.path += &format!(".{}", position.unwrap_or(&name));
                self.member = Some(name);
            }
        }
        self.offset -= part.bytes()?.0;
        self.of = part.target()?.bare();
        Some(())
    }
}

impl Die<'_, '_> {
    /// Whether it is a C++ class with no data, whose size is 1 all the same.
    fn is_empty(self) -> bool {
        let mut open: Vec<Self> = vec![self];
        for _ in 0..MAX_DEPTH {
            let Some(class) = open.pop() else { return true };
            if !class.is_structure() || class.size() != Some(1) {
                break;
            }
            for part in class.parts() {
                if part.tag() == gimli::DW_TAG_member {
                    return false;
                }
                open.extend(part.target().map(Die::bare));
            }
        }
        false
    }
}

/// Whether a member belongs to the C or C++ library.
pub(super) fn is_reserved(name: &str) -> bool {
    name.starts_with("_M_") || name.starts_with("__")
}
