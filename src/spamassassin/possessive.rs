//! Sparing the backtracker its vainest work. In `[^\n]+\n`, no byte that the repeat gave back could be the line end.

use super::perl::{Bytes, Node};

/// Shorter repeats cost less to backtrack through than to guard.
const LONG: u32 = 16;

/// Makes such repeats possessive. `next` holds every byte that can come after the node, if that is known.
pub fn possess(node: &mut Node, mut next: Option<Bytes>) {
    match node {
        Node::Sequence(nodes) => {
            for node in nodes.iter_mut().rev() {
                possess(node, next);
                next = first(node, next);
            }
        }
        Node::Choice(nodes) => nodes.iter_mut().for_each(|node| possess(node, next)),
        Node::Capture(inner) => possess(inner, next),
        Node::Repeat {
            inner,
            max,
            manner: manner @ "",
            ..
        } => match **inner {
            Node::Set(set)
                if max.is_none_or(|max| max > LONG)
                    && next.is_some_and(|next| !next.overlaps(set)) =>
            {
                *manner = "+"
            }
            _ => {
                let again_or_next = either(first(inner, next), next);
                possess(inner, again_or_next)
            }
        },
        _ => {}
    }
}

/// Every byte with which the node, and then what is `next`, can begin.
fn first(node: &Node, next: Option<Bytes>) -> Option<Bytes> {
    match node {
        Node::Set(set) => Some(*set),
        Node::Sequence(nodes) => nodes.iter().rfold(next, |next, node| first(node, next)),
        Node::Choice(nodes) => nodes.iter().map(|node| first(node, next)).reduce(either)?,
        Node::Capture(inner) => first(inner, next),
        Node::Repeat {
            inner,
            min: 0,
            manner: "" | "?",
            ..
        } => either(first(inner, next), next),
        Node::Repeat {
            inner,
            min: 1..,
            manner: "" | "?",
            ..
        } => first(inner, next),
        Node::Repeat { inner, min, .. } => match **inner {
            Node::Set(set) if *min > 0 => Some(set),
            Node::Set(set) => either(Some(set), next),
            _ => None,
        },
        Node::Atomic(_) | Node::Look(..) | Node::BackReference { .. } | Node::Anchor(_) => None,
    }
}

fn either(one: Option<Bytes>, other: Option<Bytes>) -> Option<Bytes> {
    Some(one?.union(other?))
}
