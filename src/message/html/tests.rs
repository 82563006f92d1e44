use super::Feature;
use crate::{
    fuzz::Target,
    message::{Body, Message, body::tests::assert_in_its_text},
};

fn body(html: &str) -> Body {
    Message::from_text(&format!("Subject: a\nContent-Type: text/html\n\n{html}")).body
}

#[test]
fn markup_becomes_paragraphs_and_links_keep_their_text() {
    let body = body(
        "<style>p{}</style><h1>Hi &amp; bye</h1><p>See\n<a href='https://example.org/x'>our shop</a>.<br>Now<ul><li>one<li>two</ul>",
    );
    assert_eq!(body.text, "Hi & bye\n\nSee our shop.\nNow\n\n• one\n• two");
    assert_eq!(&body.text[body.links[0].span.clone()], "our shop");
    assert_eq!(body.links[0].host, "example.org");
}

#[test]
fn text_that_cannot_be_seen_is_kept_apart() {
    let body = body(
        "a <div style='DISPLAY: none !important'>gone</div><font color=#FFFFFF>white</font>\
         <td bgcolor=black><font color=white>b</font></td>\
         <div style='font-size:0'>speck<span style='font-size:14px'>c</span></div>",
    );
    assert_eq!(body.text, "a b\nc");
    assert_eq!(body.html.unwrap().hidden, "gone white speck ");
}

#[test]
fn each_way_of_hiding_is_seen_through() {
    for hidden in [
        "<div hidden>x</div>",
        "<div style='max-height:0;overflow:hidden'>x</div>",
        "<span style='position:absolute;left:-9999px'>x</span>",
        "<span style='color:transparent'>x</span>",
        "<span style='color:rgba(0, 0, 0, 0)'>x</span>",
        "<span style='color:red;background:RED'>x</span>",
        "<span style='color:hsl(0, 100%, 50%);background:#f00'>x</span>",
        "<font bgcolor=ff0000 color=red>x</font>",
        "<span style='font-size:.01em'>x</span>",
        "<style>/* a */ p, .k { display: none }</style><span class='j k'>x</span>",
        "<style>@media print{b{color:red}} #k{opacity:0}</style><span id=k>x</span>",
    ] {
        let body = body(&format!("pass{hidden}word"));
        assert_eq!(body.text, "password", "{hidden}");
        assert!(body.html.unwrap().feature(Feature::SplitWord).is_some());
    }
}

#[test]
fn honest_layouts_hide_nothing() {
    for shown in [
        "<style>body{background:#000}</style><body><p style='color:#fff'>x",
        "<style>td .k{font-size:14px}</style><td style='font-size:0'><p class=k>x",
        "<style>@media (max-width:480px){.k{display:none}}</style><p class=k>x",
        "<style>.k{display:none}@media screen{.k{display:block}}</style><p class=k>x",
        "<style media=print>.k{display:none}</style><p class=k>x",
        "<style>.open.k{display:none}</style><p class=k>x",
        "<style>.outlook .k{display:none}</style><p class=k>x",
        "<td style='color:#fff'><a href='https://example.org'>x</a>",
        "<font color=fff>x",
        "<font color='rgb(255,255,255)'>x",
        "<p style='color:0000'>x",
        "<div style='height:0'><p style='overflow:hidden'>x",
    ] {
        assert_eq!(body(shown).text, "x", "{shown}");
    }
}

#[test]
fn a_link_leads_where_a_browser_would_go() {
    for link in [
        "<a href='https://example.net' href='https://example.org'>x</a>",
        "<base href='https://example.net'><a href='login'>x</a>",
    ] {
        assert_eq!(body(link).links[0].host, "example.net", "{link}");
    }
}

#[test]
fn a_comment_inside_a_word_is_noticed_and_undone() {
    let body = body("mort<!-- x -->gage <!-- fine --> rates");
    assert_eq!(body.text, "mortgage rates");
    assert_eq!(
        body.html.unwrap().feature(Feature::SplitWord),
        Some((1, "mort<!---->gage"))
    );
}

pub fn fuzz_target() -> Target {
    let samples = [
        "<html><style>.a, p#b{color:#fff;font-size:.5em} @media x{i{display:none}}</style><body bgcolor=white><p class=a>Hi &amp; b<!-- -->ye",
        "<base href='https://example.org/'><table><td><a href=x>Our <img src=//example.net/a width=1 alt=shop></a><form action=y><input type=password>",
        "<meta http-equiv=refresh content='0;url=http://example.com'><ul><li style='margin-left:-999px'>www.example.net<pre> a\n b</pre>",
    ];
    Target::new(&samples, |html| {
        let body = body(&String::from_utf8_lossy(html));
        assert_in_its_text(&body);
        !body.text.is_empty()
    })
}

#[test]
fn fuzzed_html_has_its_words_and_links_in_its_text() {
    fuzz_target().check(2_000);
}
