//! Reading `.cf` files: comments, conditionals and includes. What is left is one directive a line.

use crate::expression::{Bounds, Expression};
use anyhow::{Context, Result};
use foldhash::HashSet;
use std::path::{Path, PathBuf};

/// The release whose language is understood.
const VERSION: &str = "4.000001";
const MAX_INCLUDE_DEPTH: usize = 10;
/// In all, since a file that includes itself ten times would be read ten billion times.
const MAX_INCLUDES: usize = 1_000;
/// What a standard installation loads. They count as loaded when no `.pre` file says otherwise.
const USUAL_PLUGINS: &str = "AskDNS AutoLearnThreshold Bayes BodyEval Check DKIM DMARC DNSEval FreeMail HashBL HeaderEval \
    HTMLEval HTTPSMismatch ImageInfo MIMEEval MIMEHeader Pyzor Razor2 RelayEval ReplaceTags SpamCop SPF URIDetail URIDNSBL \
    URIEval VBounce WelcomeListSubject WLBLEval";

/// The files of a folder with that ending, in the order in which they are read.
pub fn files_in(folder: &Path, ending: &str) -> Vec<PathBuf> {
    let mut files: Vec<_> = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    files.retain(|path| path.extension().is_some_and(|found| found == ending) && path.is_file());
    files.sort();
    files
}

pub struct Reader<'r> {
    plugins: HashSet<String>,
    includes: usize,
    /// Takes each directive's keyword, in lower case, and the rest of its line.
    take: &'r mut dyn FnMut(&str, &str),
}

impl Reader<'_> {
    /// Later paths override earlier ones. In the text handed on, each character stands for one byte of the file.
    pub fn read_all(paths: &[PathBuf], take: &mut dyn FnMut(&str, &str)) -> Result<()> {
        let preambles: Vec<_> = paths
            .iter()
            .flat_map(|path| files_in(path, "pre"))
            .collect();
        let plugins = USUAL_PLUGINS
            .split_whitespace()
            .filter(|_| preambles.is_empty())
            .map(Into::into)
            .collect();
        let files = paths.iter().flat_map(|path| {
            if path.is_dir() {
                files_in(path, "cf")
            } else {
                vec![path.clone()]
            }
        });
        let mut reader = Reader {
            plugins,
            includes: 0,
            take,
        };
        preambles
            .iter()
            .cloned()
            .chain(files)
            .try_for_each(|file| reader.read_file(&file, 0))
    }

    fn read_file(&mut self, path: &Path, depth: usize) -> Result<()> {
        let bytes = match std::fs::read(path) {
            // A site keeps the file with its database password from ordinary users.
            Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => return Ok(()),
            read => read.with_context(|| {
                format!("cannot read the SpamAssassin rules in {}", path.display())
            })?,
        };
        let text =
            encoding_rs::mem::decode_latin1(bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&bytes));
        let mut conditions: Vec<bool> = Vec::new();
        for line in text
            .lines()
            .map(without_comment)
            .filter(|line| !line.is_empty())
        {
            let (keyword, rest) = split_word(line);
            let keyword = keyword.to_ascii_lowercase().replace('-', "_");
            match keyword.as_str() {
                "if" => conditions.push(self.holds(rest)),
                "ifplugin" => conditions.push(self.provides(rest)),
                "else" => conditions
                    .last_mut()
                    .into_iter()
                    .for_each(|held| *held = !*held),
                "endif" => drop(conditions.pop()),
                _ if conditions.contains(&false) => {}
                "loadplugin" | "tryplugin" => self.plugins.extend(
                    split_word(rest)
                        .0
                        .rsplit("::Plugin::")
                        .next()
                        .map(Into::into),
                ),
                "enable_compat" => drop(self.plugins.insert(format!("compat_{rest}"))),
                "include" => {
                    let included = path.with_file_name("").join(rest);
                    if depth < MAX_INCLUDE_DEPTH
                        && self.includes < MAX_INCLUDES
                        && included.is_file()
                    {
                        self.includes += 1;
                        self.read_file(&included, depth + 1)?;
                    }
                }
                _ => (self.take)(&keyword, rest),
            }
        }
        Ok(())
    }

    fn holds(&self, condition: &str) -> bool {
        let mut arithmetic = String::new();
        let mut rest = condition;
        while let Some((at, function)) = ["plugin", "can", "has"]
            .iter()
            .filter_map(|name| Some((rest.find(name)?, *name)))
            .min()
        {
            let Some((argument, after)) = rest[at + function.len()..].split_once(')') else {
                return false;
            };
            arithmetic += &rest[..at];
            arithmetic += if self.provides(argument.trim_start_matches([' ', '(']).trim()) {
                "1"
            } else {
                "0"
            };
            rest = after;
        }
        let arithmetic = (arithmetic + rest)
            .replace("perl_version", "5.036000")
            .replace("version", VERSION);
        Expression::parse(&arithmetic, &mut |_| Err(String::new()))
            .is_ok_and(|test| test.evaluate(&mut |_| Bounds::UNKNOWN).truth() == Some(true))
    }

    /// A plugin, or a feature of one or of SpamAssassin itself.
    fn provides(&self, name: &str) -> bool {
        match name.split_once("::Plugin::") {
            Some((_, plugin)) => self
                .plugins
                .contains(plugin.split("::").next().unwrap_or_default()),
            None => {
                self.plugins.contains(name)
                    || name.contains("::Conf::")
                        && (!name.contains("compat_")
                            || self
                                .plugins
                                .contains(name.rsplit(':').next().unwrap_or_default()))
            }
        }
    }
}

fn without_comment(line: &str) -> &str {
    let comment = line
        .match_indices('#')
        .find(|(at, _)| !line[..*at].ends_with('\\'));
    comment.map_or(line, |(at, _)| &line[..at]).trim_ascii()
}

/// The first word, and what follows it.
pub fn split_word(text: &str) -> (&str, &str) {
    text.split_once([' ', '\t'])
        .map_or((text, ""), |(word, rest)| (word, rest.trim_ascii_start()))
}
