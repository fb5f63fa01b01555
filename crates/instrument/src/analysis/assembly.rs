//! What inline assembly does to the order between threads, judged from its text.
//!
//! On x86-64 a locked instruction is a full fence, and every load acquires and every store releases.
//! A plain move counts only if the statement also clobbers memory, as hand-written atomics do.

use crate::llvm::{Value, ValueKind};

#[derive(Debug, PartialEq, Eq)]
pub enum Order {
    Fence,
    /// The arguments that hold its number and its first two, and which of the results is its own.
    SystemCall([Option<u32>; 3], Option<u32>),
    /// It may read and write the variable at this offset from where this argument points.
    Variable(u32, i64),
}

fn is_assembly(call: Value) -> bool {
    call.is_call() && call.callee().kind() == ValueKind::InlineAsm
}

/// The template of inline assembly, in lower case, and its constraints.
pub fn texts(call: Value) -> Option<(String, String)> {
    let text: String = is_assembly(call).then(|| call.callee().text())?;
    let mut quoted = text.split('"').skip(1).step_by(2);
    let template: String = quoted.next().unwrap_or_default().to_ascii_lowercase();
    Some((template, quoted.next().unwrap_or_default().to_owned()))
}

/// The arguments that are operands in memory. A statement with no instructions touches none.
pub fn memory_operands(call: Value) -> Vec<u32> {
    let count: u32 = if is_assembly(call) { call.argument_count() } else { 0 };
    let mut found: Vec<u32> = (0..count).collect();
    found.retain(|&at: &u32| call.operand_type(at).is_some_and(|ty| ty.is_sized()));
    if !found.is_empty() && texts(call).is_some_and(|(template, _)| template.trim().is_empty()) {
        found.clear();
    }
    found
}

/// The arguments that are outputs in memory. They come before the others.
pub fn memory_outputs(call: Value) -> std::ops::Range<u32> {
    let (_, constraints): (String, String) = texts(call).unwrap_or_default();
    let is_one = |it: &&str| it.starts_with('=') && !is_result(it);
    0..constraints.split(',').filter(is_one).count() as u32
}

pub fn orders(call: Value) -> Vec<Order> {
    let Some((template, constraints)) = texts(call) else { return Vec::new() };
    let mut found: Vec<Order> = parse(&template, &constraints);
    found.retain(|order: &Order| match *order {
        Order::Fence | Order::SystemCall(..) => true,
        Order::Variable(index, _) => {
            index < call.argument_count()
                && (call.operand(index).ty().is_plain_pointer()
                    || call.operand(index).ty().bits() == Some(64))
        }
    });
    found
}

/// Whether it may wait in a loop for another thread to change a variable.
pub fn may_spin(call: Value) -> bool {
    orders(call).iter().any(|order: &Order| matches!(order, Order::Variable(..)))
        && texts(call).is_some_and(|(template, _)| has_waiting_loop(&template))
}

/// Whether it defines a label or the like whose name is the same in every copy of it.
pub fn defines_symbols(call: Value) -> bool {
    texts(call).is_some_and(|(template, _)| has_fixed_names(&template))
}

fn has_fixed_names(template: &str) -> bool {
    const DEFINITIONS: [&str; 5] = [".globl", ".global", ".comm", ".lcomm", ".macro"];
    unescaped(template).split(';').map(str::trim).any(|statement: &str| {
        let is_named: bool = !statement.starts_with(|it: char| it.is_ascii_digit());
        // `%fs:0` is no label, and nor is a name that ends in `${:uid}`.
        is_named && without_label(statement) != statement
            || DEFINITIONS.iter().any(|it: &&str| statement.starts_with(it))
    })
}

/// A template as LLVM prints it, in lower case, with its lines made statements.
fn unescaped(template: &str) -> String {
    template.to_ascii_lowercase().replace("\\0a", ";").replace("\\09", " ")
}

fn has_waiting_loop(template: &str) -> bool {
    let template: String = unescaped(template);
    let jumps_back = |(at, _): (usize, &str)| -> bool {
        let statement: &str = template[at..].split(';').next().unwrap_or_default();
        let label: &str = statement.split_whitespace().nth(1).unwrap_or_default();
        let is_numbered: bool = label.starts_with(|it: char| it.is_ascii_digit());
        let label: &str = if is_numbered { label.trim_end_matches('b') } else { label };
        !label.is_empty() && template[..at].contains(&format!("{label}:"))
    };
    let template_has = |word: &str| template.contains(word);
    ["lock", "xchg", "pause"].into_iter().any(template_has)
        && template.match_indices('j').any(jumps_back)
}

/// The template is as LLVM prints it, with control characters escaped.
fn parse(template: &str, constraints: &str) -> Vec<Order> {
    let constraints: Vec<&str> = constraints.split(',').collect();
    let clobbers: bool = constraints.contains(&"~{memory}");
    let template: String = unescaped(template);
    let mut orders: Vec<Order> = Vec::new();
    let mut is_locked: bool = false;
    for statement in template.split(';').map(without_label).filter(|it: &&str| !it.is_empty()) {
        is_locked |= statement.starts_with("lock");
        if statement == "lock" {
            continue;
        }
        let is_full: bool = std::mem::take(&mut is_locked) || statement.starts_with("mfence");
        let is_atomic: bool =
            is_full || statement.starts_with("xchg") || clobbers && statement.starts_with("mov");
        let order: Option<Order> = match memory_operand(statement, &constraints) {
            Some((operand, offset)) if is_atomic => {
                argument_of(operand, &constraints).map(|index: u32| Order::Variable(index, offset))
            }
            _ if statement == "syscall" => Some(system_call(&constraints)),
            _ => is_full.then_some(Order::Fence),
        };
        orders.extend(order.filter(|order: &Order| !orders.contains(order)));
    }
    orders
}

fn system_call(constraints: &[&str]) -> Order {
    let argument =
        |register: &str| argument_of(operand_in_register(register, constraints)?, constraints);
    let results: Vec<&str> =
        constraints.iter().copied().filter(|it: &&str| is_result(it)).collect();
    let result: Option<u32> = operand_in_register("rax", &results).map(|index: usize| index as u32);
    Order::SystemCall(["rax", "rdi", "rsi"].map(argument), result)
}

fn is_result(constraint: &str) -> bool {
    constraint.starts_with('=') && !constraint.contains('*')
}

fn without_label(statement: &str) -> &str {
    let is_label =
        |name: &str| name.trim().chars().all(|it| it.is_alphanumeric() || "._".contains(it));
    statement
        .split_once(':')
        .filter(|(name, _)| is_label(name))
        .map_or(statement, |(_, rest)| rest)
        .trim()
}

/// The operand that is in memory, or whose register holds the address, and the offset from that.
fn memory_operand(statement: &str, constraints: &[&str]) -> Option<(usize, i64)> {
    statement.char_indices().find_map(|(at, _)| {
        let (before, rest): (&str, &str) = statement.split_at(at);
        let is_base: bool = before.trim_end().ends_with(['(', '[']);
        let operand: usize = match rest.strip_prefix('$') {
            Some(rest) if !before.ends_with('$') => {
                first_word(rest.trim_start_matches('{')).parse().ok()?
            }
            _ if is_base => {
                operand_in_register(first_word(rest.trim_start_matches('%')), constraints)?
            }
            _ => return None,
        };
        let offset: i64 = if is_base { displacement(before.trim_end(), rest) } else { 0 };
        (is_base || constraints.get(operand)?.contains('*')).then_some((operand, offset))
    })
}

fn first_word(text: &str) -> &str {
    text.split(|it: char| !it.is_ascii_alphanumeric()).next().unwrap_or_default()
}

/// Constraints name `rdi` as `{di}` or `{rdi}`. Inputs follow outputs.
fn operand_in_register(register: &str, constraints: &[&str]) -> Option<usize> {
    let short: &str = register.strip_prefix('r')?;
    constraints.iter().rposition(|constraint: &&str| {
        let named: Option<&str> = constraint.trim_start_matches(['=', '&']).strip_prefix('{');
        named.is_some_and(|named: &str| [register, short].contains(&first_word(named)))
    })
}

/// The number in `8(base)` or `[base + 8]`, given the text on each side of the bracket.
fn displacement(before: &str, rest: &str) -> i64 {
    let text: String = match before.strip_suffix('(') {
        Some(before) => before.rsplit([' ', ',']).next().unwrap_or_default().to_owned(),
        None => {
            let inside: &str = rest.split(']').next().unwrap_or_default();
            inside[inside.find(['+', '-']).unwrap_or(0)..].replace(' ', "")
        }
    };
    let radix: u32 = if text.contains("0x") { 16 } else { 10 };
    i64::from_str_radix(&text.replace("0x", ""), radix).unwrap_or(0)
}

/// Outputs in registers are results, not arguments. An input may be tied to one by its number.
fn argument_of(operand: usize, constraints: &[&str]) -> Option<u32> {
    let tied = || constraints.iter().position(|it: &&str| it.parse() == Ok(operand));
    let operand: usize = if is_result(constraints.get(operand)?) { tied()? } else { operand };
    Some(constraints[..operand].iter().filter(|it: &&&str| !is_result(it)).count() as u32)
}

#[cfg(test)]
mod tests {
    use super::{Order::*, has_fixed_names, has_waiting_loop, parse};

    #[test]
    fn atomic_instructions_are_found_in_either_dialect() {
        assert_eq!(parse("lock; xaddl $0, $1", "=r,=*m,0,*m,~{memory}"), [Variable(0, 0)]);
        assert_eq!(parse("1:\\09lock\\0A\\09cmpxchgq $2, 8($1)", "={ax},r,r,0"), [Variable(0, 8)]);
        assert_eq!(parse("xchg [${1:q}], ${0:e}", "=&r,=&r,0,1,~{memory}"), [Variable(1, 0)]);
        assert_eq!(parse("movl $$1, $0", "=*m,~{memory}"), [Variable(0, 0)]);
        assert_eq!(parse("lock; addl $$0, (%rsp)", "~{memory}"), [Fence]);
        assert_eq!(parse("MFENCE", ""), [Fence]);
        assert_eq!(
            parse("syscall", "={ax},0,{di},~{memory}"),
            [SystemCall([Some(0), Some(1), None], Some(0))]
        );
    }

    #[test]
    fn an_address_may_have_an_offset_or_name_its_register() {
        assert_eq!(parse("lock incl -0x10($0)", "r"), [Variable(0, -16)]);
        assert_eq!(parse("lock inc dword ptr [${0:q} + 4]", "r"), [Variable(0, 4)]);
        assert_eq!(parse("lock xaddl %eax,4(%rdi)", "={ax},{di},0"), [Variable(0, 4)]);
        assert_eq!(parse("lock xadd [r8], eax", "={ax},0,{r8}"), [Variable(1, 0)]);
    }

    #[test]
    fn only_a_backward_jump_round_an_atomic_instruction_waits() {
        assert!(has_waiting_loop("1: movl $$1, $0; xchgl $0, $1; testl $0, $0; jnz 1b"));
        assert!(has_waiting_loop("again:\\09lock btsl $$0, $0\\0a\\09jc\\09again"));
        assert!(!has_waiting_loop("lock decl $0; jnz 1f; movl $$1, $1; 1:"));
        assert!(!has_waiting_loop("1: movq ($0), %rax; decq $1; jnz 1b"));
    }

    #[test]
    fn only_a_named_label_keeps_assembly_from_being_copied() {
        assert!(
            has_fixed_names("nop\\0A\\09.Lagain: jmp .Lagain") && has_fixed_names(".globl here")
        );
        assert!(!has_fixed_names("1: jmp 1b; movq %fs:0, $0; .Lagain${:uid}: mov ${0:q}, $1"));
    }

    #[test]
    fn other_assembly_orders_nothing() {
        assert_eq!(parse("", "r,~{memory}"), []);
        assert_eq!(parse("pause", "~{memory}"), []);
        assert_eq!(parse("movl $1, $0", "=r,*m"), []);
        assert_eq!(parse("xchgq %rbx, $1; cpuid", "={ax},=r,0,~{memory}"), []);
    }
}
