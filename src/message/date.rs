//! Dates as mail software writes them.

use jiff::{civil::DateTime, tz::Offset};

const MONTHS: [&str; 12] = [
    "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec",
];

/// Minutes east of UTC. Any other name counts as UTC, as RFC 5322 advises.
#[rustfmt::skip]
const ZONES: [(&str, i32); 31] = [
    ("EST", -300), ("EDT", -240), ("CST", -360), ("CDT", -300), ("MST", -420), ("MDT", -360),
    ("PST", -480), ("PDT", -420), ("AKST", -540), ("AKDT", -480), ("HST", -600), ("BRT", -180),
    ("BST", 60), ("WEST", 60), ("CET", 60), ("MET", 60), ("MEZ", 60), ("CEST", 120),
    ("MEST", 120), ("MESZ", 120), ("EET", 120), ("EEST", 180), ("MSK", 180), ("HKT", 480),
    ("SGT", 480), ("JST", 540), ("KST", 540), ("AEST", 600), ("AEDT", 660), ("NZST", 720),
    ("NZDT", 780),
];

/// Unix seconds, or `None` for anything that is not a plausible date.
pub fn parse(text: &str) -> Option<i64> {
    let mut fields = Fields::default();
    let outside_comments = text
        .split('(')
        .enumerate()
        .map(|(index, piece)| match index {
            0 => piece,
            _ => piece.split_once(')').map_or("", |(_, after)| after),
        });
    let words = outside_comments.flat_map(|piece| piece.split([' ', '\t', '\r', '\n', ',']));
    for word in words.filter(|word| !word.is_empty()).take(12) {
        fields.read(word);
    }
    fields.timestamp()
}

/// Each word is told by its shape, since the order varies.
#[derive(Default)]
struct Fields {
    year: Option<i16>,
    month: Option<i8>,
    day: Option<i8>,
    clock: Option<(i8, i8, i8)>,
    afternoon: Option<bool>,
    offset: Option<i32>,
    named_offset: Option<i32>,
}

impl Fields {
    fn read(&mut self, word: &str) -> Option<()> {
        match word.as_bytes().first()? {
            b'+' | b'-' if self.clock.is_some() => self.offset = self.offset.or(offset(word)),
            b'0'..=b'9' => return self.read_digits(word),
            _ => self.read_name(word),
        }
        Some(())
    }

    fn read_digits(&mut self, word: &str) -> Option<()> {
        match word.bytes().find(|byte| !byte.is_ascii_digit()) {
            Some(b':') if self.clock.is_none() => return self.read_clock(word),
            Some(b'-' | b'/' | b'.') if self.day.is_none() && word.len() > 5 => {
                let (date, clock) = match word.as_bytes().get(10) {
                    Some(b'T') => (word.get(..10)?, word.get(11..)?),
                    _ => (word, ""),
                };
                self.read_joined_date(date)?;
                return self.read_clock(clock);
            }
            None if self.day.is_none() && word.len() <= 2 => self.day = word.parse().ok(),
            None if self.year.is_none() => self.year = year(word),
            _ => {}
        }
        Some(())
    }

    /// `2024-05-14`, `14-May-2024`, `14.05.2024`, or `5/14/2024` in the American order.
    fn read_joined_date(&mut self, date: &str) -> Option<()> {
        let mut parts = date.split(['-', '/', '.']);
        let (first, second, third) = (parts.next()?, parts.next()?, parts.next()?);
        let (y, m, d) = match first.parse::<u16>().ok()? {
            1000.. => (first, second, third),
            ..=12 if date.contains('/') && month(second).is_none() => (third, first, second),
            _ => (third, second, first),
        };
        (self.year, self.day) = (year(y), d.parse().ok());
        self.month = month(m).or(m.parse().ok());
        Some(())
    }

    fn read_clock(&mut self, word: &str) -> Option<()> {
        let end = word.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.');
        let (clock, zone) = word.split_at(end.unwrap_or(word.len()));
        let mut parts = clock.split([':', '.']).map(|part| part.parse::<i8>().ok());
        let (hour, minute) = (parts.next()??, parts.next()??);
        let second = parts.next().unwrap_or(Some(0))?;
        self.clock = Some((hour, minute, if second == 60 { 59 } else { second }));
        self.read(zone)
    }

    fn read_name(&mut self, word: &str) {
        let is = |name: &str| word.eq_ignore_ascii_case(name);
        if self.month.is_none() {
            self.month = month(word);
        }
        if self.clock.is_none() {
            return;
        }
        if is("AM") || is("PM") {
            self.afternoon = Some(is("PM"));
        } else if let Some(shift) = word.strip_prefix("GMT").or(word.strip_prefix("UTC")) {
            self.offset = self.offset.or(offset(shift));
        } else if let Some((_, minutes)) = ZONES.iter().find(|(name, _)| is(name)) {
            self.named_offset = Some(*minutes);
        }
    }

    fn timestamp(&self) -> Option<i64> {
        let (hour, minute, second) = self.clock?;
        let hour = match (hour, self.afternoon) {
            (1..=11, Some(true)) => hour + 12,
            (12, Some(false)) => 0,
            _ => hour,
        };
        let local = DateTime::new(self.year?, self.month?, self.day?, hour, minute, second, 0);
        let minutes = self.offset.or(self.named_offset).unwrap_or(0);
        let zone = Offset::from_seconds(minutes * 60).ok()?;
        Some(zone.to_timestamp(local.ok()?).ok()?.as_second())
    }
}

fn month(word: &str) -> Option<i8> {
    let start = word.get(..3)?;
    let mut numbered = (1..).zip(MONTHS);
    numbered.find_map(|(number, name)| start.eq_ignore_ascii_case(name).then_some(number))
}

fn year(word: &str) -> Option<i16> {
    match (word.len(), word.parse().ok()?) {
        (2, year @ 0..50) => Some(year + 2000),
        (2 | 3, year @ 70..200) => Some(year + 1900),
        (4, year @ 1970..2200) => Some(year),
        _ => None,
    }
}

/// Minutes east of UTC, from `+0200`, `-05:00`, `-500` or `+2`.
fn offset(word: &str) -> Option<i32> {
    let digits = word
        .strip_prefix(['+', '-'])?
        .bytes()
        .filter(|&byte| byte != b':');
    let digits = digits.take_while(u8::is_ascii_digit).take(5);
    let (count, number) = digits.fold((0, 0), |(count, number), digit| {
        (count + 1, number * 10 + i32::from(digit - b'0'))
    });
    let (hours, minutes) = match count {
        1 | 2 => (number, 0),
        3 | 4 => (number / 100, number % 100),
        _ => return None,
    };
    let sign = if word.starts_with('-') { -1 } else { 1 };
    (hours < 24 && minutes < 60).then_some(sign * (hours * 60 + minutes))
}

#[cfg(test)]
mod tests {
    use super::parse;

    #[test]
    fn every_form_gives_the_same_moment() {
        for text in [
            "Tue, 14 May 2024 10:00:00 +0000",
            "Tue,\r\n\t14 May 2024 03:00:00 -0700 (PDT)",
            "14 May 24 06:00 EDT",
            "Tuesday, May 14, 2024 12:00 PM CEST",
            "Tue May 14 10:00:00 2024",
            "Tue (day 2), 14 May 124 15:30:00 +05:30",
            "14-May-2024 12:00:00 GMT+2",
            "5/14/2024 10:00:00 AM",
            "14.05.2024 10:00:00",
            "2024-05-14T12:00:00.25+02:00",
            "2024-05-14 10:00:00.757045452 +0000 UTC m=+349867.49",
            "Tue, 14 May 2024 10:00:00.123 +0000 (UTC)",
        ] {
            assert_eq!(parse(text), Some(1_715_680_800), "{text}");
        }
    }

    #[test]
    fn impossible_dates_are_refused() {
        for text in [
            "",
            "soon",
            "31 Feb 2024 10:00:00 +0000",
            "14 May 2024 25:00:00 +0000",
            "14 May 0102 10:00:00 +0000",
            "2024-233-01 10:00:00",
        ] {
            assert_eq!(parse(text), None, "{text}");
        }
    }
}
