//! Just enough CSS to tell whether text can be seen.

use foldhash::HashMap;

/// Bounds the parser's recursion into `calc()`.
const MAX_COLOUR_BYTES: usize = 100;

/// What an element inherits from those around it.
#[derive(Debug, Clone, Copy)]
pub struct ComputedStyle {
    pub removed: bool,
    tiny: bool,
    colour: Option<Rgb>,
    /// `None` where a picture or a style sheet may have set it.
    background: Option<Rgb>,
    transparent: bool,
    /// Of no height or width, which hides what it holds only if it is also `clipped`.
    zero_sized: bool,
    clipped: bool,
    pub large: bool,
}

type Rgb = [u8; 3];

impl ComputedStyle {
    pub const PAGE: Self = Self {
        removed: false,
        tiny: false,
        colour: None,
        background: Some([255; 3]),
        transparent: false,
        zero_sized: false,
        clipped: false,
        large: false,
    };

    pub fn is_invisible(&self) -> bool {
        let alike = |(text, page): (Rgb, Rgb)| (0..3).all(|i| text[i].abs_diff(page[i]) < 12);
        self.removed
            || self.tiny
            || self.transparent
            || self.colour.zip(self.background).is_some_and(alike)
    }

    /// A link does not take the colour of the text around it.
    pub fn forget_colour(&mut self) {
        (self.colour, self.transparent) = (None, false);
    }

    /// An element's own declarations, which outrank its attributes and the style sheet.
    pub fn apply_style(&mut self, style: &str) {
        (self.zero_sized, self.clipped) = (false, false);
        for (property, value) in style.split(';').filter_map(|rule| rule.split_once(':')) {
            self.apply_property(property.trim_ascii(), value);
        }
        self.removed |= self.zero_sized && self.clipped;
    }

    pub fn apply_attribute(&mut self, tag: &str, name: &[u8], value: &str) {
        match name {
            b"bgcolor" => self.background = attribute_colour(value),
            b"background" | b"class" => self.background = None,
            b"color" | b"text" => self.colour = attribute_colour(value),
            b"size" if tag == "font" => {
                self.tiny = false;
                self.large = matches!(value.trim(), "5" | "6" | "7" | "+2" | "+3" | "+4");
            }
            _ => {}
        }
    }

    fn apply_property(&mut self, property: &str, value: &str) {
        let value = value.split('!').next().unwrap_or_default().trim_ascii();
        let is = |name: &str| property.eq_ignore_ascii_case(name);
        if is("color") {
            let rgba = rgba(value);
            self.colour = rgba.and_then(opaque);
            self.transparent = matches!(rgba, Some([.., 0]));
        } else if is("background-color") || is("background") || is("background-image") {
            let rgba = rgba(value);
            if !matches!(rgba, Some([.., 0])) && !matches!(value, "none" | "inherit") {
                self.background = rgba.and_then(opaque);
            }
        } else if is("font-size") {
            self.tiny = length(value).is_some_and(|(size, unit)| match unit {
                "px" | "pt" | "" => size < 2.0,
                "%" => size < 10.0,
                _ => size < 0.1,
            });
        } else if is("height") || is("max-height") || is("width") || is("max-width") {
            self.zero_sized |= length(value).is_some_and(|(size, _)| size == 0.0);
        } else if is("overflow") {
            self.clipped = value.eq_ignore_ascii_case("hidden");
        } else if is("left") || is("top") || is("text-indent") || is("margin-left") {
            self.removed |= length(value).is_some_and(|(offset, _)| offset <= -999.0);
        } else if is("font") {
            self.tiny = false;
        } else if is("display") {
            self.removed |= value.eq_ignore_ascii_case("none");
        } else if is("visibility") {
            self.removed |= value.eq_ignore_ascii_case("hidden");
        } else if is("opacity") {
            self.removed |= value.parse().is_ok_and(|opacity: f32| opacity < 0.05);
        }
    }
}

/// What the style sheets do to each tag, `.class` and `#id`.
#[derive(Default)]
pub struct StyleSheet(HashMap<String, Effect>);

#[derive(Default, Clone, Copy)]
struct Effect {
    hides: bool,
    /// Some rule may show it after all, as on a small screen.
    shows: bool,
    colour: bool,
    background: bool,
    size: bool,
}

impl StyleSheet {
    pub fn read(&mut self, css: &str, for_all_screens: bool) {
        let mut depth = 0_usize;
        for block in css.split('}') {
            let mut pieces = block.rsplit('{');
            let (declarations, selectors) = (pieces.next().unwrap_or_default(), pieces.next());
            depth += block.matches('{').count();
            if let Some(selectors) = selectors {
                self.add_rule(selectors, declarations, for_all_screens && depth == 1);
            }
            depth = depth.saturating_sub(1);
        }
    }

    fn add_rule(&mut self, selectors: &str, declarations: &str, unconditional: bool) {
        let mut style = ComputedStyle::PAGE;
        style.apply_style(declarations);
        let hides = style.removed || style.transparent;
        let [display, colour, background, size] =
            ["display", "color", "background", "font"].map(|name| declarations.contains(name));
        let selectors = selectors.rsplit("*/").next().unwrap_or_default();
        for selector in selectors.split(',').map(str::trim) {
            let last = selector
                .rsplit([' ', '>', '+', '~'])
                .next()
                .unwrap_or_default();
            let key = &last[last.rfind(['.', '#']).unwrap_or(0)..];
            let effect = self.0.entry(key.to_owned()).or_default();
            let is_simple = last == selector && last.matches(['.', '#']).count() <= 1;
            effect.hides |= hides && unconditional && is_simple;
            effect.shows |= display && !hides;
            effect.colour |= colour;
            effect.background |= background;
            effect.size |= size;
        }
    }

    /// Forgets whatever the sheet may have changed, rather than guess at its cascade.
    pub fn apply(&self, prefix: &str, name: &str, style: &mut ComputedStyle) {
        if self.0.is_empty() {
            return;
        }
        let effect = match prefix {
            "" => self.0.get(name),
            _ => self.0.get(&[prefix, name].concat()),
        };
        if let Some(effect) = effect {
            style.removed |= effect.hides && !effect.shows;
            style.tiny &= !effect.size;
            style.transparent &= !effect.colour;
            style.colour = style.colour.filter(|_| !effect.colour);
            style.background = style.background.filter(|_| !effect.background);
        }
    }
}

fn length(value: &str) -> Option<(f32, &str)> {
    let unit = value.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.' || c == '-');
    Some((value[..value.len() - unit.len()].parse().ok()?, unit))
}

fn rgba(value: &str) -> Option<[u8; 4]> {
    // Browsers forgive a missing `#`, but never read an alpha channel without it.
    let is_bare_alpha = matches!(value.len(), 4 | 8) && u32::from_str_radix(value, 16).is_ok();
    let value = Some(value).filter(|_| !is_bare_alpha && value.len() <= MAX_COLOUR_BYTES)?;
    Some(csscolorparser::parse(value).ok()?.to_rgba8())
}

fn opaque([red, green, blue, alpha]: [u8; 4]) -> Option<Rgb> {
    (alpha == 255).then_some([red, green, blue])
}

/// A CSS colour, unless what lies behind it shows through.
pub fn colour(value: &str) -> Option<Rgb> {
    rgba(value.trim_ascii()).and_then(opaque)
}

/// HTML's attributes share names, `#rgb` and `rrggbb` with CSS. Browsers garble its other forms.
fn attribute_colour(value: &str) -> Option<Rgb> {
    let value = value.trim_ascii();
    let digits = value.strip_prefix('#').unwrap_or(value);
    let is_name = u32::from_str_radix(digits, 16).is_err() && !value.contains('(');
    colour(value).filter(|_| is_name || matches!((value.len(), digits.len()), (4, 3) | (_, 6)))
}
