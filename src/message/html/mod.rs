//! HTML as readable text, with the facts about its markup that checks need.

#[cfg(test)]
pub mod tests;

use super::{
    link::{Link, LinkKind, MAX_LINKS},
    style::{ComputedStyle, StyleSheet},
};
use html5gum::{
    Span, Tokenizer,
    emitters::callback::{CallbackEmitter, CallbackEvent},
};

const MAX_DEPTH: usize = 512;
const MAX_ICON_WIDTH: u32 = 200;
/// Room for any host name. Every relative link holds a copy.
const MAX_BASE_BYTES: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Feature {
    Script,
    /// A frame, object or other embedded document.
    Embedded,
    Form,
    PasswordField,
    /// A comment, made-up tag or hidden text in the middle of a word.
    SplitWord,
    UnknownTag,
    NestedTable,
    Redirect,
    BaseAddress,
    LargeFont,
}

#[derive(Debug, Default)]
pub struct Html {
    /// The index of the first HTML part.
    pub part: usize,
    pub source_bytes: usize,
    pub visible_bytes: usize,
    /// Text that is in the markup but cannot be seen.
    pub hidden: String,
    /// Not counting tracking pixels and spacers.
    pub images: usize,
    /// Those of the images that are no wider than a logo in a signature.
    pub icons: usize,
    /// Images that stand inside both a link and a table cell.
    pub linked_table_images: usize,
    pub has_html_tag: bool,
    /// Each feature that was seen, how often, and a sample of the first.
    features: Vec<(Feature, usize, String)>,
}

impl Html {
    pub fn new(part: usize) -> Self {
        Self {
            part,
            ..Self::default()
        }
    }

    /// How often the feature occurs, and a sample.
    pub fn feature(&self, wanted: Feature) -> Option<(usize, &str)> {
        let found = self
            .features
            .iter()
            .find(|(feature, ..)| *feature == wanted);
        found.map(|(_, count, sample)| (*count, sample.as_str()))
    }

    fn note(&mut self, feature: Feature, sample: impl FnOnce() -> String) {
        match self.features.iter_mut().find(|(seen, ..)| *seen == feature) {
            Some((_, count, _)) => *count += 1,
            None => self.features.push((feature, 1, sample())),
        }
    }
}

/// Appends the visible text of `source` to `text`, and its links to `links`.
pub fn render(
    source: &str,
    html: &mut Html,
    text: &mut String,
    links: &mut Vec<Link>,
    limits: &mut Vec<String>,
) {
    let start = text.len();
    let mut renderer = Renderer {
        html,
        text,
        links,
        open: Vec::new(),
        tag: Tag::default(),
        sheet: StyleSheet::default(),
        base: String::new(),
        anchor: None,
        gap: Gap::None,
        interrupted: false,
        too_deep: false,
    };
    let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| {
        renderer.handle(event);
        None::<()>
    });
    emitter.naively_switch_states(true);
    let Ok(()) = Tokenizer::new_with_emitter(source, emitter).try_for_each(|token| token);
    renderer.close_anchor();
    if renderer.too_deep {
        limits.push(format!(
            "HTML styles were followed only {MAX_DEPTH} levels deep."
        ));
    }
    html.source_bytes += source.len();
    html.visible_bytes += text.len() - start;
}

/// What must separate the next word from the last.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Gap {
    None,
    Space,
    Line,
    Paragraph,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Inline,
    Block(Gap),
    /// Has no end tag.
    Void,
    /// Its content is not for reading.
    Unread,
    Unknown,
}

fn classify(name: &[u8]) -> (&'static str, Kind) {
    macro_rules! tags {
        ($($kind:expr => $($tag:literal)+;)+) => {
            match std::str::from_utf8(name).unwrap_or_default() {
                $($($tag => ($tag, $kind),)+)+
                // Word processors write their own tags with a namespace.
                other if other.contains(':') => ("", Kind::Inline),
                _ => ("", Kind::Unknown),
            }
        };
    }
    tags! {
        Kind::Inline => "a" "font" "span" "b" "i" "u" "strong" "em" "small" "big" "sub" "sup" "s" "strike"
            "tt" "code" "label" "abbr" "cite" "nobr" "html" "body" "head" "tbody" "thead" "tfoot" "map"
            "button" "select" "option" "textarea" "object" "applet" "iframe" "frameset" "noscript" "blink"
            "marquee" "ins" "del" "mark" "q" "var" "kbd" "samp" "time" "picture" "video" "audio" "svg"
            "path" "g" "colgroup" "noframes" "acronym" "dfn" "bdi" "bdo" "ruby" "rt" "rp" "legend" "optgroup"
            "circle" "rect" "polygon" "defs";
        Kind::Block(Gap::Space) => "td" "th";
        Kind::Block(Gap::Line) => "div" "tr" "li" "dt" "dd" "center" "table" "form" "section" "article"
            "header" "footer" "nav" "main" "aside" "address" "caption" "figure" "figcaption" "fieldset"
            "details" "summary";
        Kind::Block(Gap::Paragraph) => "p" "h1" "h2" "h3" "h4" "h5" "h6" "ul" "ol" "dl" "blockquote" "pre";
        Kind::Void => "br" "hr" "img" "input" "meta" "link" "base" "area" "embed" "frame" "col" "wbr"
            "param" "source" "basefont" "spacer" "bgsound";
        Kind::Unread => "style" "script" "title" "xml" "template";
    }
}

/// Scripts without capitals often have no spaces either, so markup falls between their letters.
fn has_case(c: char) -> bool {
    c.is_lowercase() || c.is_uppercase()
}

struct Element {
    name: &'static str,
    style: ComputedStyle,
    unread: bool,
    preformatted: bool,
    tables: usize,
}

/// The start tag that is being read.
#[derive(Default)]
struct Tag {
    name: &'static str,
    kind: Option<Kind>,
    style: Option<ComputedStyle>,
    attribute: Vec<u8>,
    target: String,
    alt: String,
    declarations: String,
    pixel: bool,
    icon: bool,
    /// A script that only describes an order or a booking to the mail program.
    data: bool,
    /// A style sheet with a media query.
    some_screens: bool,
}

struct Renderer<'p> {
    html: &'p mut Html,
    text: &'p mut String,
    links: &'p mut Vec<Link>,
    open: Vec<Element>,
    tag: Tag,
    sheet: StyleSheet,
    /// What links without a host of their own are relative to.
    base: String,
    /// The link being read, and where its text began.
    anchor: Option<(String, Option<usize>)>,
    gap: Gap,
    /// A comment, an unknown tag or hidden text has come since the last text.
    interrupted: bool,
    too_deep: bool,
}

impl Renderer<'_> {
    fn handle(&mut self, event: CallbackEvent<'_>) {
        match event {
            CallbackEvent::OpenStartTag { name } => self.begin_tag(name),
            CallbackEvent::AttributeName { name } => {
                name.clone_into(&mut self.tag.attribute);
                if let (b"hidden", Some(style)) = (name, &mut self.tag.style) {
                    style.removed = true;
                }
            }
            CallbackEvent::AttributeValue { value } => {
                self.read_attribute(&String::from_utf8_lossy(value))
            }
            CallbackEvent::CloseStartTag { .. } => self.open_element(),
            CallbackEvent::EndTag { name } => self.close_element(name),
            CallbackEvent::String { value } => self.write(&String::from_utf8_lossy(value)),
            CallbackEvent::Comment { value } => {
                self.interrupted |= value.len() > 1 && !value.starts_with(b"[")
            }
            CallbackEvent::Doctype { .. } | CallbackEvent::Error(_) => {}
        }
    }

    fn style(&self) -> ComputedStyle {
        self.open
            .last()
            .map_or(ComputedStyle::PAGE, |element| element.style)
    }

    fn begin_tag(&mut self, written: &[u8]) {
        let (name, kind) = classify(written);
        if kind == Kind::Unknown {
            self.interrupted = true;
            self.html.note(Feature::UnknownTag, || {
                format!("<{}>", String::from_utf8_lossy(written))
            });
        }
        // These need no end tag: the next one closes the last.
        if matches!(name, "p" | "li" | "td" | "tr")
            && self.open.last().is_some_and(|last| last.name == name)
        {
            self.open.pop();
        }
        let attribute = std::mem::take(&mut self.tag.attribute);
        let mut declarations = std::mem::take(&mut self.tag.declarations);
        declarations.clear();
        let mut style = self.style();
        self.sheet.apply("", name, &mut style);
        if name == "a" {
            style.forget_colour();
        }
        self.tag = Tag {
            name,
            kind: Some(kind),
            style: Some(style),
            attribute,
            declarations,
            ..Tag::default()
        };
    }

    fn read_attribute(&mut self, value: &str) {
        let tag = &mut self.tag;
        match (tag.name, tag.attribute.as_slice()) {
            ("a" | "area" | "base", b"href") | ("img", b"src") | ("form", b"action") => {
                // Of two attributes with one name, a browser takes the first.
                if tag.target.is_empty() {
                    value.clone_into(&mut tag.target)
                }
            }
            (_, b"style") if tag.declarations.is_empty() => tag.declarations.push_str(value),
            ("img", b"alt") => value.clone_into(&mut tag.alt),
            ("img", side @ (b"width" | b"height")) => {
                if let Ok(pixels) = value.trim_end_matches("px").parse::<u32>() {
                    tag.pixel |= pixels <= 2;
                    tag.icon |= side == b"width" && pixels <= MAX_ICON_WIDTH;
                }
            }
            ("script", b"type") => tag.data = value.ends_with("json"),
            ("style", b"media") => tag.some_screens = !matches!(value, "all" | "screen"),
            ("input", b"type") if value.eq_ignore_ascii_case("password") => {
                self.html
                    .note(Feature::PasswordField, || "<input type=password>".into());
            }
            ("meta", b"http-equiv") if value.eq_ignore_ascii_case("refresh") => {
                self.html
                    .note(Feature::Redirect, || "<meta http-equiv=refresh>".into());
            }
            (name, attribute) => {
                if let Some(style) = &mut tag.style {
                    style.apply_attribute(name, attribute, value);
                    match attribute {
                        b"id" => self.sheet.apply("#", value, style),
                        b"class" => value
                            .split_ascii_whitespace()
                            .for_each(|class| self.sheet.apply(".", class, style)),
                        _ => {}
                    }
                }
            }
        }
    }

    fn open_element(&mut self) {
        let (Some(kind), Some(mut style)) = (self.tag.kind.take(), self.tag.style.take()) else {
            return;
        };
        style.apply_style(&self.tag.declarations);
        let (name, target) = (self.tag.name, std::mem::take(&mut self.tag.target));
        let parent = self.open.last();
        let element = Element {
            name,
            style,
            unread: kind == Kind::Unread || parent.is_some_and(|parent| parent.unread),
            preformatted: name == "pre" || parent.is_some_and(|parent| parent.preformatted),
            tables: parent.map_or(0, |parent| parent.tables) + usize::from(name == "table"),
        };
        let feature = match name {
            "script" if !self.tag.data => Some(Feature::Script),
            "iframe" | "frame" | "object" | "embed" | "applet" => Some(Feature::Embedded),
            "form" => Some(Feature::Form),
            "base" if !target.is_empty() => Some(Feature::BaseAddress),
            "table" if element.tables > 1 => Some(Feature::NestedTable),
            "font" if style.large => Some(Feature::LargeFont),
            _ => None,
        };
        if let Some(feature) = feature {
            self.html.note(feature, || format!("<{name}>"));
        }
        if let (Kind::Block(gap), false) = (kind, style.removed) {
            self.gap = self.gap.max(gap);
        }
        match name {
            "base" if self.base.is_empty() => {
                self.base = target[..target.floor_char_boundary(MAX_BASE_BYTES)].into()
            }
            "br" | "hr" | "li" if style.removed => {}
            "html" => self.html.has_html_tag = true,
            "br" if self.gap >= Gap::Line => self.gap = Gap::Paragraph,
            "br" => self.gap = Gap::Line,
            "hr" => self.gap = Gap::Paragraph,
            "li" => self.write("• "),
            "a" => {
                self.close_anchor();
                self.anchor = (!target.is_empty()).then_some((target, None));
            }
            "area" => self.add_link(LinkKind::Anchor, &target, self.text.len()),
            "form" => self.add_link(LinkKind::Form, &target, self.text.len()),
            "img" => self.add_image(&target, &element),
            _ => {}
        }
        if self.open.len() == MAX_DEPTH {
            self.too_deep = true;
        } else if !name.is_empty() && kind != Kind::Void {
            self.open.push(element);
        }
    }

    fn add_image(&mut self, source: &str, image: &Element) {
        self.add_link(LinkKind::Image, source, self.text.len());
        if self.tag.pixel || image.style.removed {
            return;
        }
        self.html.images += 1;
        self.html.icons += usize::from(self.tag.icon);
        self.html.linked_table_images += usize::from(self.anchor.is_some() && image.tables > 0);
        // A picture's description is what a reader who loads no pictures sees.
        let alt = std::mem::take(&mut self.tag.alt);
        if !alt.trim().is_empty() && !image.unread {
            self.gap = self.gap.max(Gap::Space);
            self.write_visible(&format!("[{}] ", alt.trim()));
        }
    }

    fn close_element(&mut self, written: &[u8]) {
        let (name, kind) = classify(written);
        self.tag.style = None;
        self.interrupted |= kind == Kind::Unknown;
        if let (Kind::Block(gap), false) = (kind, self.style().removed) {
            self.gap = self.gap.max(gap);
        }
        if name == "a" {
            self.close_anchor();
        }
        if let Some(depth) = self.open.iter().rposition(|element| element.name == name) {
            self.open.truncate(depth);
        }
    }

    fn close_anchor(&mut self) {
        if let Some((target, start)) = self.anchor.take() {
            self.add_link(LinkKind::Anchor, &target, start.unwrap_or(self.text.len()));
        }
    }

    fn add_link(&mut self, kind: LinkKind, target: &str, start: usize) {
        let inline_data = kind == LinkKind::Image && target.starts_with("data:");
        if !target.is_empty()
            && !target.starts_with('#')
            && !inline_data
            && self.links.len() <= MAX_LINKS
        {
            let mut link = Link::new(kind, target, start..self.text.len());
            if link.host.is_empty() && !self.base.is_empty() && !target.contains(':') {
                let (base, path) = (
                    self.base.trim_end_matches('/'),
                    target.trim_start_matches('/'),
                );
                link = Link::new(kind, &format!("{base}/{path}"), link.span);
            }
            self.links.push(link);
        }
    }

    fn write(&mut self, content: &str) {
        match self.open.last() {
            Some(element) if element.name == "style" => {
                self.sheet.read(content, !self.tag.some_screens)
            }
            Some(element) if element.unread => {}
            Some(element) if element.style.is_invisible() => {
                let is_filler = |c: char| c.is_whitespace() || super::words::is_invisible(c);
                for word in content.split(is_filler).filter(|word| !word.is_empty()) {
                    self.html.hidden.push_str(word);
                    self.html.hidden.push(' ');
                    self.interrupted = true;
                }
                if !element.style.removed && content.trim().is_empty() {
                    self.gap = self.gap.max(Gap::Space);
                }
            }
            Some(element) if element.preformatted => {
                for (number, line) in content.split('\n').enumerate() {
                    if number > 0 {
                        self.gap = if self.gap >= Gap::Line {
                            Gap::Paragraph
                        } else {
                            Gap::Line
                        };
                    }
                    self.write_visible(line);
                }
            }
            _ => self.write_visible(content),
        }
    }

    fn write_visible(&mut self, content: &str) {
        for (number, word) in content.split(char::is_whitespace).enumerate() {
            if number > 0 {
                self.gap = self.gap.max(Gap::Space);
            }
            if word.is_empty() {
                continue;
            }
            if std::mem::take(&mut self.interrupted)
                && self.gap == Gap::None
                && self.text.ends_with(has_case)
                && word.starts_with(has_case)
            {
                let before = &self.text;
                self.html.note(Feature::SplitWord, || {
                    format!(
                        "{}<!---->{word}",
                        before.split_whitespace().next_back().unwrap_or_default()
                    )
                });
            }
            let gap = std::mem::replace(&mut self.gap, Gap::None);
            if !self.text.is_empty() && !self.text.ends_with('\n') {
                self.text.push_str(["", " ", "\n", "\n\n"][gap as usize]);
            }
            if let Some((_, start @ None)) = &mut self.anchor {
                *start = Some(self.text.len());
            }
            self.text.push_str(word);
        }
    }
}
