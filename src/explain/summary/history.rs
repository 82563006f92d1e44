//! The sentence on how the message compares with its sender's other mail.

use crate::{
    explain::Explanation,
    history::{Difference, Standing},
    text,
};

const MOST_DIFFERENCES: usize = 2;

pub fn sentence(explanation: &Explanation) -> Option<String> {
    let history = explanation.history.get()?;
    let (delivered, junked) = (history.delivered, history.junked);
    let were = |count| if count == 1 { "was" } else { "were" };
    if delivered == 0 {
        let is_telling = junked > 0 && explanation.in_junk && !history.is_partial;
        let others = text::count(junked, "other message");
        return is_telling.then(|| {
            let were = were(junked);
            format!("No delivered mail from this sender is on record, and {others} {were} junked.")
        });
    }
    let differences = history.differences.iter().take(MOST_DIFFERENCES);
    let clauses = Vec::from_iter(differences.map(Difference::clause)).join(" and ");
    if history.standing == Standing::Doubted {
        let colon = if clauses.is_empty() { "" } else { ": it " };
        return Some(format!(
            "Nothing shows that it is from the same sender as that address's delivered mail{colon}{clauses}."
        ));
    }
    if !clauses.is_empty() {
        let others = text::count(delivered, "delivered message");
        return Some(format!("Unlike this sender's {others}, it {clauses}."));
    }
    let source = match history.standing {
        Standing::Proven => "this sender",
        _ => "this unproven address",
    };
    let others = match history.shows_habits() {
        true => format!("{delivered} messages like it"),
        false => text::count(delivered, "other message"),
    };
    let rest = match junked {
        0 => String::new(),
        _ => format!(", and {junked} more {} junked", were(junked)),
    };
    let were = were(delivered);
    Some(format!("From {source}, {others} {were} delivered{rest}."))
}
