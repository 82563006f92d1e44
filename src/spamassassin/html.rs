//! An HTML part as SpamAssassin's rules see it: all its text, hidden or not, and counts of its markup.

use crate::message::colour;
use foldhash::HashMap;
use html5gum::{Token, Tokenizer};
use std::collections::BTreeMap;

const MAX_STYLE_DEPTH: usize = 512;
const ELEMENTS: &str = "a abbr acronym address applet area b base basefont bdo big blockquote body br button caption center \
    cite code col colgroup dd del dfn dir div dl dt em fieldset font form frame frameset h1 h2 h3 h4 h5 h6 head hr html i iframe \
    img input ins isindex kbd label legend li link map menu meta nobr noframes noscript object ol optgroup option p param pre q s \
    samp script select small span strike strong style sub sup table tbody td textarea tfoot th thead title tr tt u ul var";

#[derive(Clone)]
struct Style {
    tag: String,
    /// `None` for a colour that cannot be read.
    text: Option<[u8; 3]>,
    background: Option<[u8; 3]>,
}

#[derive(Default)]
pub struct Html {
    /// Its index among the message's parts.
    pub part: usize,
    pub text: String,
    pub addresses: Vec<String>,
    /// Every tag seen, and how many of it are still open.
    pub open: HashMap<String, usize>,
    /// Figures and flags, under the names that the rules use.
    figures: HashMap<&'static str, f64>,
    /// `comment`, `title`, `anchor` and `script`.
    pub texts: HashMap<&'static str, Vec<String>>,
    styles: Vec<Style>,
}

impl Html {
    pub fn read(source: &str, part: usize) -> Self {
        let page = Style {
            tag: String::new(),
            text: Some([0; 3]),
            background: Some([255; 3]),
        };
        let mut html = Self {
            part,
            styles: vec![page],
            ..Self::default()
        };
        html.figures.extend([
            ("length", source.len() as f64),
            ("html", 1.0),
            ("max_size", 3.0),
        ]);
        let mut emitter = html5gum::DefaultEmitter::default();
        emitter.naively_switch_states(true);
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        for token in Tokenizer::new_with_emitter(source, emitter).flatten() {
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
                Token::Comment(content) => html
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
        self.addresses.extend(
            ["href", "src", "action", "background"]
                .into_iter()
                .filter_map(get)
                .map(Into::into),
        );
        match tag {
            "a" => self.texts.entry("anchor").or_default().push(String::new()),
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
        self.open_style(tag, &get);
    }

    fn open_style<'a>(&mut self, tag: &str, get: &dyn Fn(&str) -> Option<&'a str>) {
        let is_table_part = matches!(tag, "table" | "tr" | "td" | "th");
        if !is_table_part && !matches!(tag, "body" | "font" | "span" | "p" | "div" | "a")
            || self.styles.len() == MAX_STYLE_DEPTH
        {
            return;
        }
        // A new cell or row ends the last one of its table.
        let in_table = self
            .styles
            .iter()
            .rev()
            .take_while(|style| style.tag != "table");
        if matches!(tag, "td" | "tr") && in_table.into_iter().any(|style| style.tag == tag) {
            self.close_style(tag);
        }
        let Some(mut style) = self.styles.last().map(|outer| Style {
            tag: tag.into(),
            ..outer.clone()
        }) else {
            return;
        };
        let declared = get("style")
            .filter(|_| !matches!(tag, "body" | "font"))
            .into_iter()
            .flat_map(|style| style.split(';'))
            .filter_map(|rule| rule.split_once(':'));
        // SpamAssassin 4.0.1 ignores `bgcolor`, so its rules take white text in a coloured cell for hidden.
        let attributes = [
            ("color", get("color").filter(|_| tag == "font")),
            ("color", get("text").filter(|_| tag == "body")),
        ];
        for (property, value) in attributes
            .into_iter()
            .filter_map(|(property, value)| Some((property, value?)))
            .chain(declared)
        {
            let value = value
                .split('!')
                .next()
                .unwrap_or_default()
                .trim()
                .to_lowercase();
            let is_name = value.bytes().all(|byte| byte.is_ascii_alphabetic())
                && !value.bytes().all(|byte| byte.is_ascii_hexdigit());
            if property.ends_with("color") && !is_name && !value.starts_with(['#', 'r']) {
                self.add("font_invalid_color", 1.0);
                style.text = None;
                continue;
            }
            match property.trim().to_lowercase().as_str() {
                _ if value == "inherit" => {}
                "color" if value == "transparent" => style.text = style.background,
                "color" => style.text = colour(&value),
                "background-color" if value != "transparent" => style.background = colour(&value),
                "background" => {
                    style.background = colour(&value)
                        .or(value.split(' ').find_map(colour))
                        .or(style.background)
                }
                _ => {}
            }
        }
        self.styles.push(style);
    }

    fn close_style(&mut self, tag: &str) {
        if let Some(depth) = self
            .styles
            .iter()
            .rposition(|style| style.tag == tag && tag != "body")
        {
            self.styles.truncate(depth);
        }
    }

    fn end(&mut self, tag: &str) {
        self.note(tag);
        match self.open.entry(tag.into()).or_default() {
            0 => self.add("closed_extra", 1.0),
            open => *open -= 1,
        }
        self.close_style(tag);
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
        if let Some(Style {
            text: Some(text),
            background: Some(background),
            ..
        }) = self.styles.last().filter(|_| !content.trim().is_empty())
        {
            let distance: f64 = [0.2126, 0.7152, 0.0722]
                .iter()
                .enumerate()
                .map(|(i, brightness)| {
                    (brightness * f64::from(text[i].abs_diff(background[i]))).powi(2)
                })
                .sum();
            if distance.sqrt() < 12.0 {
                self.add("font_low_contrast", 1.0);
            }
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
