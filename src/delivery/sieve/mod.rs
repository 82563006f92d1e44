//! The allow and block lists and the header rules as a Sieve script (RFC 5228).

pub mod folders;
pub mod install;
mod manage;
mod wrapper;

#[cfg(test)]
pub use manage::fuzz_target;

use self::folders::ServerFolders;
use crate::{
    config::{DeliveryAction, DeliveryRule},
    mailbox::Role,
    message::{Identity, Listed, registered_domain},
    text,
};
use serde::{Deserialize, Serialize};

const HEADING: &str = "Made by `whyspam sieve`.";

/// One character, comment or quoted string within a result, so that nothing inside the last two is taken for a result.
const PIECE: &str = r#"([^"();\\]|\([^"()\\]*\)|"[^"\\]*")"#;
const LOCAL_PART: &str = r#"[^[:space:]"();@]*@"#;

/// What the user has said about the server.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Choices {
    pub junk: Option<String>,
    pub trash: Option<String>,
    pub results_index: Option<u8>,
    pub authserv_id: Option<String>,
}

impl Choices {
    fn or(self, earlier: &Self) -> Self {
        Self {
            junk: self.junk.or(earlier.junk.clone()),
            trash: self.trash.or(earlier.trash.clone()),
            results_index: self.results_index.or(earlier.results_index),
            authserv_id: self.authserv_id.or(earlier.authserv_id.clone()),
        }
    }

    pub fn options<'a>(
        &'a self,
        folders: &'a ServerFolders,
        then: Option<&'a str>,
    ) -> ScriptOptions<'a> {
        ScriptOptions {
            junk: folders.for_role(Role::Junk, self.junk.as_deref(), "Junk"),
            trash: folders.for_role(Role::Trash, self.trash.as_deref(), "Trash"),
            folders,
            results_index: self.results_index.unwrap_or(1),
            authserv_id: self.authserv_id.as_deref(),
            then,
        }
    }
}

/// What the script must know about the server that it will run on.
pub struct ScriptOptions<'a> {
    junk: String,
    trash: String,
    folders: &'a ServerFolders,
    /// Which Authentication-Results header holds the results, from 1 at the top. Any other may be forged.
    results_index: u8,
    /// The name that opens the provider's Authentication-Results.
    authserv_id: Option<&'a str>,
    /// The user's own script, which gets all mail that this one does not file.
    then: Option<&'a str>,
}

impl ScriptOptions<'_> {
    /// `keep` before the user's script would make a second copy of what that files.
    fn let_through(&self) -> String {
        // Without :optional, deleting that script would break this one.
        let include = |name| format!("include :personal :optional {}", quote(name));
        self.then.map_or("keep".into(), include)
    }
}

pub fn script(senders: &[Listed], rules: &[DeliveryRule], options: &ScriptOptions) -> String {
    let mut body = lists(senders, options);
    for rule in rules {
        body += "\n";
        body += &delivery_rule(rule, options);
    }
    if !senders.is_empty() {
        body += "\n";
        body += &block(
            "if",
            &on_list("block"),
            &[file_into(&options.junk), "stop".into()],
        );
        body += &block(
            "if",
            &on_list("allow"),
            &[options.let_through(), "stop".into()],
        );
    }
    if options.then.is_some() {
        body += &format!("\n{};\n", options.let_through());
    }
    if body.contains("${dollar}") {
        body.insert_str(0, "set \"dollar\" \"$\";\n");
    }
    // A server rejects a script that requires what it lacks, so only what is used is asked for.
    let extensions = [
        ("fileinto :create", "fileinto"),
        ("fileinto :create", "mailbox"),
        ("addflag ", "imap4flags"),
        ("include :personal ", "include"),
        (":index ", "index"),
        (":regex ", "regex"),
        ("${", "variables"),
    ];
    let used = extensions.iter().filter(|(sign, _)| body.contains(sign));
    let used: Vec<_> = used.map(|(_, name)| quote(name)).collect();
    let require = match used.is_empty() {
        true => comment("There is nothing on the lists, and no rule that Sieve can express."),
        false => format!("require [{}];\n", used.join(", ")),
    };
    comment(&format!(
        "{HEADING} Make it again after changing a list or a delivery rule."
    )) + &require
        + &body
}

/// Sets the variable `list` from the narrowest entry that holds, as scoring does.
fn lists(senders: &[Listed], options: &ScriptOptions) -> String {
    let mut senders: Vec<_> = senders.iter().collect();
    senders.sort_by_key(|entry| match &entry.identity {
        Identity::Network(_) => (0, 0),
        Identity::Address(_) => (1, 0),
        Identity::List(_) => (2, 0),
        Identity::Domain(domain) => (3, usize::MAX - domain.len()),
    });
    let (mut script, mut keyword, mut asks_proof) = (String::from("\n"), "if", false);
    for entry in senders {
        let list = if entry.allowed { "allow" } else { "block" };
        let mut tests = vec![match &entry.identity {
            Identity::Address(address) => format!("address :is \"from\" {}", quote(address)),
            // An identity holds no wildcards.
            Identity::Domain(domain) => format!(
                "address :domain :matches \"from\" [{}, {}]",
                quote(domain),
                quote(&format!("*.{domain}"))
            ),
            Identity::List(id) => format!(
                "header :matches \"list-id\" [{}, {}]",
                quote(id),
                quote(&format!("*<{id}>"))
            ),
            Identity::Network(network) => {
                script += &comment(&format!(
                    "Left out: {list} {network}. Sieve cannot tell which network mail came from."
                ));
                continue;
            }
        }];
        if let Some(domain) = entry
            .identity
            .domain()
            .filter(|_| entry.allowed && entry.needs_proof)
        {
            let owner = quote(&format!(
                "{}([[:space:];]|$)",
                literal(registered_domain(domain))
            ));
            let pattern = owner.replacen('"', "\"${passed}", 1);
            tests.push(format!(
                "header :index {} :regex \"authentication-results\" {pattern}",
                options.results_index
            ));
            asks_proof = true;
        }
        script += &block(
            keyword,
            &all_of(&tests),
            &[format!("set \"list\" \"{list}\"")],
        );
        keyword = "elsif";
    }
    if asks_proof {
        proof(options) + &script
    } else {
        script
    }
}

/// Sets `passed` to a pattern that wants only a domain after it.
fn proof(options: &ScriptOptions) -> String {
    let (author, advice) = match options.authserv_id {
        Some(id) => (
            format!("{}([[:space:]]{PIECE}*)?;", literal(id)),
            String::new(),
        ),
        None => (
            String::new(),
            comment(
                "If your provider does not add that header to all mail, a sender can forge it: use --authserv-id.",
            ),
        ),
    };
    let results = [
        ("dkim", format!(r"header\.(d=|i={LOCAL_PART})")),
        ("spf", format!(r"smtp\.mailfrom=({LOCAL_PART})?")),
        ("dmarc", r"header\.from=".into()),
    ];
    let results = results.map(|(method, property)| {
        format!("{method}=pass([[:space:]]{PIECE}*)?[[:space:]]{property}")
    });
    let pattern = format!(
        r"^{author}({PIECE}*;)*[[:space:]]*({})([a-z0-9_-]+\.)*",
        results.join("|")
    );
    format!(
        "\n{}{advice}set \"passed\" {};\n",
        comment(&format!(
            "A pass for DKIM, SPF or DMARC in Authentication-Results header {}, counted from the top.",
            options.results_index
        )),
        quote(&pattern)
    )
}

fn delivery_rule(rule: &DeliveryRule, options: &ScriptOptions) -> String {
    let left_out = |why| {
        comment(&format!(
            "Left out: {}. {why}; `whyspam watch` applies it.",
            rule.title()
        ))
    };
    let Some(header) = rule
        .header
        .as_deref()
        .filter(|_| !rule.needs_scoring())
        .map(quote)
    else {
        return left_out("Sieve knows nothing of scores, bands and rules");
    };
    let mut tests = Vec::new();
    if let Some(text) = &rule.contains {
        tests.push(format!("header :contains {header} {}", quote(text)));
    }
    match rule.above {
        Some(limit) if limit < 0.0 => return left_out("Its limit is negative"),
        Some(limit) => tests.push(format!(
            "header :regex {header} {}",
            quote(&number_above(limit))
        )),
        None if tests.is_empty() => tests.push(format!("exists {header}")),
        None => {}
    }
    let action = rule.action();
    let folder = match &action {
        DeliveryAction::Move(to) => Some(options.folders.resolve(to)),
        DeliveryAction::Junk => Some(options.junk.clone()),
        DeliveryAction::Trash => Some(options.trash.clone()),
        DeliveryAction::Flag(_) | DeliveryAction::Keep => None,
    };
    let folder = folder.as_deref();
    if folder.is_some_and(|folder| {
        [&options.junk, &options.trash]
            .iter()
            .any(|bin| bin.eq_ignore_ascii_case(folder))
    }) {
        tests.push(format!("not {}", on_list("allow")));
    }
    let commands = match &action {
        DeliveryAction::Flag(flag) => vec![format!("addflag {}", quote(flag))],
        _ => vec![
            folder.map_or(options.let_through(), file_into),
            "stop".into(),
        ],
    };
    comment(&format!("From {}.", rule.title())) + &block("if", &all_of(&tests), &commands)
}

/// A pattern for a text whose first number exceeds `limit`. Sieve's own comparison knows no
/// fractions or signs, and takes any other text for infinity.
fn number_above(limit: f64) -> String {
    let written = limit.abs().to_string();
    let (whole, fraction) = written.split_once('.').unwrap_or((&written, ""));
    // The same digits up to some place, and a higher one there.
    let outdoing = |digits: &str| -> Vec<(usize, String)> {
        let places = digits
            .bytes()
            .enumerate()
            .filter(|(_, digit)| *digit < b'9');
        places
            .map(|(place, digit)| {
                (
                    place,
                    format!("{}[{}-9]", &digits[..place], char::from(digit + 1)),
                )
            })
            .collect()
    };
    let mut ways = vec![format!("[1-9][0-9]{{{}}}", whole.len())];
    for (place, start) in outdoing(whole) {
        ways.push(start + &"[0-9]".repeat(whole.len() - place - 1));
    }
    for (_, start) in outdoing(fraction) {
        ways.push(format!(r"{whole}\.{start}"));
    }
    ways.push(format!(r"{whole}\.{fraction}0*[1-9]"));
    format!("^([^0-9]*[^0-9.-])?0*({})", ways.join("|"))
}

fn on_list(list: &str) -> String {
    format!("string :is \"${{list}}\" \"{list}\"")
}

fn file_into(folder: &str) -> String {
    format!("fileinto :create {}", quote(folder))
}

fn all_of(tests: &[String]) -> String {
    match tests {
        [only] => only.clone(),
        _ => format!("allof ({})", tests.join(",\n          ")),
    }
}

fn block(keyword: &str, test: &str, commands: &[String]) -> String {
    format!(
        "{keyword} {test} {{\n    {};\n}}\n",
        commands.join(";\n    ")
    )
}

fn comment(words: &str) -> String {
    format!("# {}\n", text::clean(&words.replace(char::is_control, " ")))
}

/// `${` would open a variable, and has no escape.
fn quote(text: &str) -> String {
    let escaped = text
        .replace(char::is_control, " ")
        .replace('\\', "\\\\")
        .replace('"', "\\\"");
    format!("\"{}\"", escaped.replace("${", "${dollar}{"))
}

/// Text as a POSIX pattern that matches only itself.
fn literal(text: &str) -> String {
    let escape = |c: char| {
        r"\.[]()*+?{}|^$"
            .contains(c)
            .then_some('\\')
            .into_iter()
            .chain([c])
    };
    text.chars().flat_map(escape).collect()
}
