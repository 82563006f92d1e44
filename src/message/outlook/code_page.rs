//! Windows names a character set by a number.

use crate::message::decode_charset;

pub const WESTERN: u32 = 1252;

pub fn decode(bytes: &[u8], code_page: u32) -> String {
    let charset = match code_page {
        874 | 1250..=1258 => &format!("windows-{code_page}"),
        28591..=28606 => &format!("iso-8859-{}", code_page - 28590),
        866 => "ibm866",
        932 => "shift_jis",
        936 | 54936 => "gb18030",
        949 | 51949 => "euc-kr",
        950 => "big5",
        1200 => "utf-16le",
        10000 => "macintosh",
        20866 => "koi8-r",
        21866 => "koi8-u",
        20932 | 51932 => "euc-jp",
        38598 => "iso-8859-8",
        50220..=50222 => "iso-2022-jp",
        65000 => "utf-7",
        _ => "utf-8",
    };
    decode_charset(bytes, charset)
}

/// The page in which Windows keeps text that travelled in `internet`. Western and Unicode mail give no hint.
pub fn of_internet(internet: u32) -> Option<u32> {
    Some(match internet {
        874 | 932 | 936 | 949 | 950 | 1250 | 1251 | 1253..=1258 => internet,
        20932 | 50220..=50222 | 51932 => 932,
        52936 | 54936 => 936,
        50225 | 51949 => 949,
        28592 => 1250,
        866 | 20866 | 21866 | 28595 => 1251,
        28597 => 1253,
        28599 => 1254,
        28598 | 38598 => 1255,
        28596 => 1256,
        28594 | 28603 => 1257,
        _ => return None,
    })
}

/// The low ten bits of a locale are its language.
pub fn of_locale(locale: u32) -> u32 {
    match (locale & 0x3ff, locale) {
        (0x1e, _) => 874,
        (0x11, _) => 932,
        (_, 0x0804 | 0x1004) => 936,
        (0x12, _) => 949,
        (0x04, _) => 950,
        (0x02 | 0x19 | 0x22 | 0x23 | 0x2f | 0x3f, _) | (_, 0x0c1a | 0x281a) => 1251,
        (0x05 | 0x0e | 0x15 | 0x18 | 0x1a | 0x1b | 0x1c | 0x24, _) => 1250,
        (0x08, _) => 1253,
        (0x1f, _) => 1254,
        (0x0d, _) => 1255,
        (0x01 | 0x20 | 0x29, _) => 1256,
        (0x25..=0x27, _) => 1257,
        (0x2a, _) => 1258,
        _ => WESTERN,
    }
}

/// By RTF's `\fcharset`. `None` leaves the document's own page in force.
pub fn of_font(charset: i32) -> Option<u32> {
    Some(match charset {
        0 => WESTERN,
        77 => 10000,
        128 => 932,
        129 => 949,
        134 => 936,
        136 => 950,
        161 => 1253,
        162 => 1254,
        163 => 1258,
        177 => 1255,
        178 => 1256,
        186 => 1257,
        204 => 1251,
        222 => 874,
        238 => 1250,
        _ => return None,
    })
}
