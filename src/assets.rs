//! Data files: compiled in, unless the user keeps one of the same name beside their config.

use crate::text;
use anyhow::{Context, Error, Result, anyhow};
use include_dir::{Dir, File, include_dir};
use serde::de::DeserializeOwned;
use std::{
    borrow::Cow,
    collections::BTreeSet,
    fmt::Display,
    io::ErrorKind,
    path::{Path, PathBuf},
};

static ASSETS: Dir = include_dir!("$CARGO_MANIFEST_DIR/assets");
static THEMES: Dir = include_dir!("$CARGO_MANIFEST_DIR/themes");

/// Where people see a folder's names, these lead. The rest follow by the alphabet.
const SHOWN_FIRST: [(&str, &str); 3] = [
    ("profiles", "default"),
    ("themes", "dark light high-contrast"),
    (
        "catalog/rules",
        "spamassassin spamassassin-old retarus declude imail rspamd stalwart",
    ),
];

/// A text file, with the name to use when it holds a mistake.
#[derive(Debug, Clone)]
pub struct DataFile {
    pub name: String,
    pub text: Cow<'static, str>,
}

impl DataFile {
    /// Reads a user's file as any editor saves it. `None` if it does not exist.
    pub fn read(path: &Path) -> Result<Option<Self>> {
        let bytes = match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            read => read.with_context(|| format!("cannot read {}", path.display()))?,
        };
        let encoding = match bytes.as_slice() {
            [first, 0, ..] if *first != 0 => encoding_rs::UTF_16LE,
            [0, second, ..] if *second != 0 => encoding_rs::UTF_16BE,
            _ => encoding_rs::UTF_8,
        };
        let (text, _, malformed) = encoding.decode(&bytes);
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let source = Self {
            name: path.display().to_string(),
            text: text.into(),
        };
        if malformed {
            let offset = source.text.find('\u{fffd}').unwrap_or_default();
            return Err(source.mistake(
                offset,
                "this line is in an old code page. Save the file as UTF-8.",
            ));
        }
        Ok(Some(source))
    }

    pub fn is_built_in(&self) -> bool {
        matches!(self.text, Cow::Borrowed(_))
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|error| {
            self.mistake(
                error.span().map_or(0, |span| span.start),
                plain_words(error.message()),
            )
        })
    }

    /// An error that names the file and the line of the byte at `offset`.
    pub fn mistake(&self, offset: usize, what: impl Display) -> Error {
        let line = 1 + self
            .text
            .bytes()
            .take(offset)
            .filter(|&byte| byte == b'\n')
            .count();
        anyhow!("{}, line {line}: {what}", self.name)
    }

    /// The lines of a list file, without comments and blanks.
    pub fn entries(&self) -> impl Iterator<Item = &str> {
        let lines = self.text.lines().filter_map(|line| line.split('#').next());
        lines.map(str::trim).filter(|line| !line.is_empty())
    }
}

/// Rewords the parser's commonest complaints for someone who is not a programmer.
fn plain_words(complaint: &str) -> String {
    let mut names = complaint.split('`').skip(1).step_by(2);
    let kind = [("unknown field", "setting"), ("unknown variant", "choice")];
    if let Some((_, noun)) = kind
        .iter()
        .find(|(opening, _)| complaint.starts_with(opening))
        && let Some(wrong) = names.next()
    {
        let known: Vec<_> = names.collect();
        let hint =
            Some(text::suggestion(wrong, known.iter().copied())).filter(|hint| !hint.is_empty());
        return format!(
            "there is no {noun} `{wrong}`.{}",
            hint.unwrap_or(format!(" Use one of: {}.", known.join(", ")))
        );
    }
    if complaint.contains("escape") || complaint.contains("unicode") {
        return format!(
            "{complaint}. Put text with backslashes, such as a Windows path, in 'single quotes'."
        );
    }
    complaint.to_owned()
}

#[derive(Debug, Clone, Default)]
pub struct Assets {
    user_folder: Option<PathBuf>,
}

impl Assets {
    pub fn with_overrides(user_folder: &Path) -> Self {
        Self {
            user_folder: Some(user_folder.to_owned()),
        }
    }

    /// The file at a path such as `themes/dark.toml`, if the user or the program has one.
    pub fn find(&self, path: &str) -> Result<Option<DataFile>> {
        if let Some(folder) = &self.user_folder
            && let Some(source) = DataFile::read(&folder.join(path))?
        {
            return Ok(Some(source));
        }
        let file = match path.strip_prefix("themes/") {
            Some(theme) => THEMES.get_file(theme),
            None => ASSETS.get_file(path),
        };
        Ok(file.and_then(File::contents_utf8).map(|text| DataFile {
            name: path.into(),
            text: text.into(),
        }))
    }

    /// The file `name` of `folder`, whatever its ending.
    pub fn get(&self, folder: &str, name: &str) -> Result<DataFile> {
        let ending = if matches!(folder, "lists" | "models") {
            "txt"
        } else {
            "toml"
        };
        self.find(&format!("{folder}/{name}.{ending}"))?
            .with_context(|| {
                format!(
                    "there is no `{name}` among the {folder}. Choose one of: {}",
                    self.names(folder).join(", ")
                )
            })
    }

    /// The names in a folder, without endings: the built-in ones, then the user's own.
    pub fn names(&self, folder: &str) -> Vec<String> {
        let built_in = ASSETS
            .get_dir(folder)
            .or((folder == "themes").then_some(&THEMES));
        let built_in = built_in.into_iter().flat_map(Dir::files);
        let own = self
            .user_folder
            .iter()
            .flat_map(|root| root.join(folder).read_dir());
        let first = SHOWN_FIRST.iter().filter(|(known, _)| *known == folder);
        let mut names: Vec<String> = first
            .flat_map(|(_, names)| names.split(' ').map(Into::into))
            .collect();
        add_names(&mut names, built_in.map(|file| file.path().into()));
        add_names(
            &mut names,
            own.flatten().flatten().map(|entry| entry.path()),
        );
        names
    }
}

fn add_names(names: &mut Vec<String>, paths: impl Iterator<Item = PathBuf>) {
    for path in BTreeSet::from_iter(paths) {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        if let Some((name, "toml" | "txt")) = file.rsplit_once('.')
            && !file.starts_with('.')
            && !names.iter().any(|known| known == name)
        {
            names.push(name.into());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_users_file_overrides_and_may_come_from_windows() {
        let home = tempfile::tempdir().unwrap();
        std::fs::create_dir(home.path().join("lists")).unwrap();
        let utf16: Vec<u8> = "\u{feff}a.example # ours\r\n\r\nb.example\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        std::fs::write(home.path().join("lists/shorteners.txt"), utf16).unwrap();
        let source = Assets::with_overrides(home.path())
            .get("lists", "shorteners")
            .unwrap();
        assert_eq!(
            source.entries().collect::<Vec<_>>(),
            ["a.example", "b.example"]
        );
    }

    #[test]
    fn a_misspelt_key_gets_its_line_and_a_suggestion() {
        #[derive(Debug, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct Settings {
            threshold: u8,
        }
        let source = |text: &'static str| DataFile {
            name: "a.toml".into(),
            text: text.into(),
        };
        assert_eq!(
            source("threshold = 1")
                .parse::<Settings>()
                .unwrap()
                .threshold,
            1
        );
        let error = source("\nthreshhold = 1").parse::<Settings>().unwrap_err();
        assert_eq!(
            error.to_string(),
            "a.toml, line 2: there is no setting `threshhold`. Did you mean threshold?"
        );
    }
}
