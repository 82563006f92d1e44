//! The colours of HTML text as SpamAssassin follows them, which is more simply than a browser does.

use crate::message::colour;

const MAX_DEPTH: usize = 512;
/// The tags that may change the look of text, and those of them whose `style` is read.
const STYLING: [&str; 12] = [
    "body", "font", "big", "small", "basefont", "marquee", "table", "tr", "td", "span", "p", "div",
];
const WITH_STYLE: [&str; 7] = ["table", "tr", "td", "span", "p", "div", "a"];
const LEAST_CONTRAST: f64 = 12.0;

/// `None` for one that cannot be read.
type Colour = Option<[u8; 3]>;

#[derive(Clone, Copy)]
struct Layer {
    tag: &'static str,
    text: Colour,
    background: Colour,
}

const PAGE: Layer = Layer {
    tag: "",
    text: Some([0; 3]),
    background: Some([255; 3]),
};

/// A layer for each open tag.
#[derive(Default)]
pub struct Colours(Vec<Layer>);

impl Colours {
    fn current(&self) -> Layer {
        self.0.last().copied().unwrap_or(PAGE)
    }

    /// SpamAssassin 4.0.1 ignores `bgcolor`, so its rules take white text in a coloured cell for hidden.
    pub fn open<'a>(&mut self, tag: &str, get: &dyn Fn(&str) -> Option<&'a str>) {
        let Some(tag) = styling(tag).filter(|_| self.0.len() < MAX_DEPTH) else {
            return;
        };
        // A new cell or row ends the last one.
        if matches!(tag, "td" | "tr") && self.0.iter().any(|layer| layer.tag == tag) {
            while ["font", "td", tag].contains(&self.current().tag) {
                self.0.pop();
            }
        }
        let outer = self.current();
        let mut layer = Layer { tag, ..outer };
        let attribute = match tag {
            "font" | "basefont" => get("color"),
            "body" => get("text"),
            _ => None,
        };
        layer.text = attribute.map_or(layer.text, |value| named(&value.trim().to_lowercase()));
        let style = get("style").filter(|_| WITH_STYLE.contains(&tag));
        let mut is_clear = false;
        for (written, value) in style
            .unwrap_or_default()
            .split(';')
            .filter_map(|rule| rule.split_once(':'))
        {
            let (property, value) = (written.trim_start().to_lowercase(), value.to_lowercase());
            match (
                property.as_str(),
                value.split('!').next().unwrap_or_default().trim(),
            ) {
                (_, "" | "inherit") => {}
                ("color", value) => {
                    (layer.text, is_clear) = (styled(value), value == "transparent")
                }
                ("background-color", "transparent") => layer.background = outer.background,
                ("background-color", value) => layer.background = styled(value),
                // This one is read in small letters only.
                ("background", value) if written.ends_with("background") => {
                    let by_numbers = value
                        .find("rgb(")
                        .and_then(|at| named(value[at..].split_inclusive(')').next()?));
                    layer.background = by_numbers
                        .or_else(|| value.split(' ').find_map(named))
                        .or(layer.background);
                }
                _ => {}
            }
        }
        if is_clear {
            layer.text = layer.background;
        }
        self.0.push(layer);
    }

    pub fn close(&mut self, tag: &str) {
        let tag = styling(tag).filter(|&tag| tag != "body");
        if let Some(depth) = tag.and_then(|tag| self.0.iter().rposition(|layer| layer.tag == tag)) {
            self.0.truncate(depth);
        }
    }

    /// What is wrong with text written now, under the name that the rules use.
    pub fn fault(&self) -> Option<&'static str> {
        let Layer {
            text, background, ..
        } = self.current();
        let is_faint = text == background
            || text.zip(background).is_some_and(|(text, background)| {
                let brightness = [0.2126, 0.7152, 0.0722];
                let apart =
                    |i: usize| (brightness[i] * f64::from(text[i].abs_diff(background[i]))).powi(2);
                (0..3).map(apart).sum::<f64>().sqrt() < LEAST_CONTRAST
            });
        match is_faint {
            true => Some("font_low_contrast"),
            false => text
                .and(background)
                .is_none()
                .then_some("font_invalid_color"),
        }
    }
}

fn styling(tag: &str) -> Option<&'static str> {
    let tag = if tag == "th" { "td" } else { tag };
    STYLING
        .into_iter()
        .chain(WITH_STYLE)
        .find(|&known| known == tag)
}

/// In a style, any function of red, green and blue gives its first three numbers: opacity is lost.
fn styled(value: &str) -> Colour {
    if !value.contains("rgb") {
        return named(value);
    }
    let mut numbers = value.split(',').map(|text| {
        let digits = text.chars().filter_map(|c| c.to_digit(10));
        digits.fold(0, |number, digit| (number * 10 + digit).min(255)) as u8
    });
    Some(std::array::from_fn(|_| numbers.next().unwrap_or(0)))
}

fn named(value: &str) -> Colour {
    let is_hex = |text: &str| text.bytes().all(|byte| byte.is_ascii_hexdigit());
    match value
        .strip_prefix('#')
        .map(|digits| digits.trim_start_matches('#'))
    {
        Some(digits) if is_hex(digits) => {
            let length = if digits.len() < 6 { 3 } else { 6 };
            colour(&format!("#{digits:0<length$.length$}"))
        }
        None if value.starts_with("rgb(") => colour(value),
        None if !is_hex(value) && value.bytes().all(|byte| byte.is_ascii_alphabetic()) => {
            colour(value)
        }
        _ => None,
    }
}
