//! An HTML part as SpamAssassin's rules see it: all its text, hidden or not, and counts of its markup.

use super::colours::Colours;
use foldhash::HashMap;
use html5gum::{Token, Tokenizer};
use std::collections::BTreeMap;

const ELEMENTS: &str = "a abbr acronym address applet area b base basefont bdo big blockquote body br button caption center \
    cite code col colgroup dd del dfn dir div dl dt em fieldset font form frame frameset h1 h2 h3 h4 h5 h6 head hr html i iframe \
    img input ins isindex kbd label legend li link map menu meta nobr noframes noscript object ol optgroup option p param pre q s \
    samp script select small span strike strong style sub sup table tbody td textarea tfoot th thead title tr tt u ul var";

#[derive(Default)]
pub struct Html {
    pub text: String,
    pub addresses: Vec<String>,
    /// Where each `anchor` of `texts` leads.
    pub anchor_targets: Vec<String>,
    /// Every tag seen, and how many of it are still open.
    pub open: HashMap<String, usize>,
    /// Figures and flags, under the names that the rules use.
    figures: HashMap<&'static str, f64>,
    /// `comment`, `title`, `anchor` and `script`.
    pub texts: HashMap<&'static str, Vec<String>>,
    colours: Colours,
}

impl Html {
    pub fn read(source: &str) -> Self {
        let mut html = Self::default();
        html.figures.extend([
            ("length", source.chars().count() as f64),
            ("html", 1.0),
            ("max_size", 3.0),
        ]);
        let source = source.replace(['“', '”'], "\"");
        let mut emitter = html5gum::DefaultEmitter::default();
        emitter.naively_switch_states(true);
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        for token in Tokenizer::new_with_emitter(&source, emitter).flatten() {
            match token {
                Token::StartTag(tag) => html.start(
                    &text(&tag.name),
                    &tag.attributes
                        .iter()
                        .map(|(name, value)| (text(name), text(value)))
                        .collect(),
                ),
                Token::EndTag(tag) => html.end(&text(&tag.name)),
                Token::String(content) => html.write(&text(&content)),
                Token::Doctype(_) => html.add("tags", 1.0),
                Token::Comment(content) if !content.starts_with(b"?") => html
                    .texts
                    .entry("comment")
                    .or_default()
                    .push(format!("<!--{}-->", text(&content))),
                _ => {}
            }
        }
        let visible = html.text.chars().filter(|c| !c.is_whitespace()).count();
        html.figures.insert("non_space_len", visible as f64);
        html
    }

    pub fn figure(&self, name: &str) -> Option<f64> {
        let share = |part| Some(self.figures.get(part).unwrap_or(&0.0) / self.figures.get("tags")?);
        match name {
            "obfuscation_ratio" => share("obfuscation"),
            "bad_tag_ratio" => share("bad_tags"),
            "closed_extra_ratio" => share("closed_extra"),
            "non_element_ratio" => Some(
                self.open.keys().filter(|tag| !is_element(tag)).count() as f64
                    / self.open.len().max(1) as f64,
            ),
            _ => self.figures.get(name).copied(),
        }
    }

    fn add(&mut self, figure: &'static str, amount: f64) {
        *self.figures.entry(figure).or_default() += amount;
    }

    fn is_in(&self, tag: &str) -> bool {
        self.open.get(tag).is_some_and(|open| *open > 0)
    }

    /// What start and end tags have in common.
    fn note(&mut self, tag: &str) {
        self.add("tags", 1.0);
        self.add("bad_tags", f64::from(!is_element(tag)));
        let gap = match tag {
            "br" | "div" => "\n",
            "li" | "th" | "td" | "dt" | "dd" | "embed" | "h1" | "h2" | "h3" | "h4" | "h5"
            | "h6" => " ",
            "p" | "hr" | "blockquote" | "pre" | "title" => "\n\n",
            _ => return,
        };
        self.text.truncate(self.text.trim_end_matches(' ').len());
        self.text.push_str(gap);
    }

    fn start(&mut self, tag: &str, attributes: &BTreeMap<String, String>) {
        self.note(tag);
        *self.open.entry(tag.into()).or_default() += 1;
        let get = |name: &str| attributes.get(name).map(String::as_str);
        let linking: &[&str] = match tag {
            "a" | "area" | "link" | "base" => &["href", "data-saferedirecturl"],
            "img" | "frame" | "iframe" | "embed" | "script" | "bgsound" => &["src"],
            "body" | "table" | "tr" | "td" => &["background"],
            "form" => &["action"],
            _ => &[],
        };
        let refresh = get("http-equiv").filter(|kind| kind.eq_ignore_ascii_case("refresh"));
        let redirect = refresh.and_then(|_| Some(get("content")?.split_once('=')?.1));
        let addresses = linking.iter().filter_map(|name| get(name)).chain(redirect);
        self.addresses.extend(
            addresses
                .map(str::trim)
                .filter(|uri| !uri.is_empty())
                .map(Into::into),
        );
        match tag {
            "a" => {
                self.texts.entry("anchor").or_default().push(String::new());
                self.anchor_targets
                    .push(get("href").unwrap_or_default().trim().into());
            }
            "title" => self.texts.entry("title").or_default().push(String::new()),
            "object" | "embed" => self.add("embeds", 1.0),
            "form"
                if get("action")
                    .is_some_and(|action| action.to_lowercase().contains("mailto:")) =>
            {
                self.add("form_action_mailto", 1.0)
            }
            "img" => {
                self.append_to("a", "anchor", "<img>\n");
                let pixels = |name, per_percent: f64| {
                    let written = get(name)?;
                    let size = written.strip_suffix('%').map_or(written.parse(), |share| {
                        share.parse().map(|share: f64| share * per_percent)
                    });
                    Some(size.ok().filter(|size| *size > 0.0).unwrap_or(200.0))
                };
                pixels("width", 8.0)
                    .zip(pixels("height", 6.0))
                    .into_iter()
                    .for_each(|(width, height)| self.add("image_area", width * height));
            }
            "font" => {
                let size = get("size").map(str::trim).and_then(|size| {
                    Some(
                        size.parse::<f64>().ok()?
                            + if size.starts_with(['+', '-']) {
                                3.0
                            } else {
                                0.0
                            },
                    )
                });
                self.figures
                    .entry("max_size")
                    .and_modify(|largest| *largest = largest.max(size.unwrap_or(0.0)));
                let is_odd = |face: &str| {
                    face.split(',').any(|name| {
                        let name = name
                            .trim_matches([' ', '"', '\'', '.', ';'])
                            .trim_end_matches(|c: char| c.is_ascii_digit());
                        name.len() < 2
                            || !name
                                .chars()
                                .all(|c| c.is_ascii_alphabetic() || " -".contains(c))
                    })
                };
                get("face")
                    .filter(|face| is_odd(face))
                    .into_iter()
                    .for_each(|_| self.add("font_face_bad", 1.0));
            }
            _ => {}
        }
        self.colours.open(tag, &get);
    }

    fn end(&mut self, tag: &str) {
        self.note(tag);
        match self.open.entry(tag.into()).or_default() {
            0 => self.add("closed_extra", 1.0),
            open => *open -= 1,
        }
        self.colours.close(tag);
    }

    fn append_to(&mut self, tag: &str, kind: &str, text: &str) {
        if self.is_in(tag)
            && let Some(last) = self.texts.get_mut(kind).and_then(|texts| texts.last_mut())
        {
            last.push_str(text);
        }
    }

    fn write(&mut self, content: &str) {
        if self.is_in("script") {
            return self.texts.entry("script").or_default().push(content.into());
        }
        if self.is_in("style") {
            return;
        }
        self.append_to("a", "anchor", content);
        self.append_to("title", "title", content);
        if let Some(fault) = self.colours.fault().filter(|_| !content.trim().is_empty()) {
            self.add(fault, 1.0);
        }
        let is_letter = |c: char| !c.is_whitespace() && !c.is_ascii_punctuation();
        if self.text.ends_with(is_letter) && content.starts_with(is_letter) {
            self.add("obfuscation", 1.0);
        }
        for c in content.chars() {
            match c.is_ascii_whitespace() || c == '\u{a0}' {
                true if self.text.ends_with([' ', '\n']) => {}
                true => self.text.push(' '),
                false => self.text.push(c),
            }
        }
    }
}

fn is_element(tag: &str) -> bool {
    static KNOWN: std::sync::LazyLock<foldhash::HashSet<&str>> =
        std::sync::LazyLock::new(|| ELEMENTS.split_whitespace().collect());
    KNOWN.contains(tag) || tag.starts_with("o:") || tag.starts_with("st1:")
}
