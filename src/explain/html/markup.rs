//! HTML that is safe by construction: tags come from the program's own strings, and all else is escaped.

use crate::text;
use serde_json::Value;

/// Forbids all that the page does not use, in case that the escaping ever fails.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'";

#[derive(Default)]
pub struct Html(String);

/// An element such as `p` or `p.note.bad`. Without content it is left out, as absent facts are.
pub fn tag(selector: &'static str, content: impl Into<Html>) -> Html {
    let (Html(content), mut parts) = (content.into(), selector.split('.'));
    let name = parts.next().unwrap_or_default();
    Html(match parts.collect::<Vec<_>>().join(" ") {
        _ if content.is_empty() => content,
        classes if classes.is_empty() => format!("<{name}>{content}</{name}>\n"),
        classes => format!("<{name} class=\"{classes}\">{content}</{name}>\n"),
    })
}

/// A bar from `zero` to `end`, both as shares of the room. It is drawn, since printers drop backgrounds.
pub fn bar(zero: f64, end: f64) -> Html {
    let [zero, end] = [zero, end].map(|share| 100.0 * share.clamp(0.0, 1.0));
    let (left, width) = (zero.min(end), (end - zero).abs());
    Html(format!(
        r#"<svg class="bar" aria-hidden="true"><rect x="{left:.1}%" width="{width:.1}%" y="20%" height="60%" rx="2"/><line x1="{zero:.1}%" x2="{zero:.1}%" y2="100%"/></svg>"#
    ))
}

impl Html {
    pub fn and(mut self, more: impl Into<Self>) -> Self {
        self.0 += &more.into().0;
        self
    }

    /// Puts `heading` in front, unless there is nothing to head.
    pub fn headed(self, heading: Self) -> Self {
        match self.0.is_empty() {
            true => self,
            false => heading.and(self),
        }
    }

    pub fn into_document(self, title: &str, style: &str) -> String {
        let (Self(body), Self(title)) = (self, title.into());
        let style = style.replace("</", "<\\/");
        format!(
            r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="format-detection" content="telephone=no, email=no, address=no">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
{body}</body>
</html>
"#
        )
    }
}

impl From<&str> for Html {
    fn from(plain: &str) -> Self {
        let mut escaped = String::new();
        for c in text::clean(plain).chars() {
            match c {
                '&' => escaped += "&amp;",
                '<' => escaped += "&lt;",
                '>' => escaped += "&gt;",
                '"' => escaped += "&quot;",
                _ => escaped.push(c),
            }
        }
        Self(escaped)
    }
}

impl From<String> for Html {
    fn from(plain: String) -> Self {
        plain.as_str().into()
    }
}

/// A string's text, and nothing for any other value.
impl From<&Value> for Html {
    fn from(value: &Value) -> Self {
        value.as_str().into()
    }
}

impl<T: Into<Html>> From<Option<T>> for Html {
    fn from(content: Option<T>) -> Self {
        content.map(Into::into).unwrap_or_default()
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(parts: I) -> Self {
        parts.into_iter().fold(Self::default(), Self::and)
    }
}
