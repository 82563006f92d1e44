//! Tests of the number and size of attached pictures.

use super::call::{Answer, Eval, Function, part_if};
use crate::{
    message::{Encoding, Part},
    spamassassin::view::{Target, View},
};

pub fn function(name: &str) -> Option<Function> {
    Some(match name {
        "image_count" => |view, eval| pictures(view, eval, |all| eval.within(1, all.len() as f64)),
        "pixel_coverage" => |view, eval| pictures(view, eval, |all| eval.within(1, area(all))),
        "image_to_text_ratio" => |view, eval| {
            pictures(view, eval, |all| {
                let pieces = view.pieces(if eval.reads_source {
                    &Target::RawBody
                } else {
                    &Target::Body
                });
                let length: usize = pieces.all.iter().map(|(text, _)| text.len()).sum();
                length > 0 && area(all) > 0.0 && eval.at_least_under(1, length as f64 / area(all))
            })
        },
        _ => return None,
    })
}

/// Applies `test` to the pictures of the kind that the first argument names.
fn pictures(view: &View, eval: &Eval, test: impl Fn(&[&Part]) -> bool) -> Answer {
    let is_counted = |part: &Part| {
        let kind = match part.content_type.strip_prefix("image/") {
            Some("jpg") => "jpeg",
            Some(kind @ ("gif" | "png" | "jpeg")) => kind,
            _ => return false,
        };
        part.encoding == Encoding::Base64 && ["all", kind].contains(&eval.text(0))
    };
    let all: Vec<_> = view.parts().filter(|part| is_counted(part)).collect();
    let holds = !all.is_empty() && test(&all);
    part_if(view, |part| holds && is_counted(part))
}

fn area(pictures: &[&Part]) -> f64 {
    pictures
        .iter()
        .filter_map(|part| pixels(&part.content))
        .sum()
}

fn pixels(picture: &[u8]) -> Option<f64> {
    let number =
        |at: usize, read: fn([u8; 2]) -> u16| Some(read(*picture.get(at..)?.first_chunk()?));
    let (width, height, read): (_, _, fn([u8; 2]) -> u16) = match picture {
        [b'G', b'I', b'F', ..] => (6, 8, u16::from_le_bytes),
        [0x89, b'P', b'N', b'G', ..] => (18, 22, u16::from_be_bytes),
        [0xff, 0xd8, ..] => {
            // Each segment states its length. The frame's states the size.
            let mut at = 2;
            while !matches!(picture.get(at + 1)?, 0xc0..=0xc3) {
                at += 2 + usize::from(number(at + 2, u16::from_be_bytes)?);
            }
            (at + 7, at + 5, u16::from_be_bytes)
        }
        _ => return None,
    };
    Some(f64::from(number(width, read)?) * f64::from(number(height, read)?))
}
