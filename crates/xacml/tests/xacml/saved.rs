//! Files as people save them give the answer of the clean file.

use wardkey_xacml::{Policy, Request};

use crate::{POLICY, REQUEST, answer, now, refusal};

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.replace("UTF-8", "UTF-16").encode_utf16().flat_map(bytes).collect()
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

fn prefixed(text: &str) -> String {
    let text = text.replace('<', "<x:").replace("<x:/", "</x:").replace("<x:?", "<?");
    text.replace("xmlns=", "xmlns:x=")
}

#[test]
fn each_way_of_saving_gives_the_same_response() {
    let ways: [fn(&str) -> Vec<u8>; 12] = [
        |text| format!("\u{feff}{text}").into(),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_le_bytes),
        |text| utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        |text| utf16(text, u16::to_le_bytes),
        |text| text.replace("UTF-8", "utf-16").into(),
        |text| latin1(&text.replace("\"UTF-8\"", "'ISO-8859-1'")),
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace("Zoé", "Z<!-- <a> -->o<?editor mark?>&#xE9;").into(),
        |text| text.replace("Zoé", "Z<![CDATA[o]]>é").into(),
        |text| text.replace(">203", ">\n  203").into(),
        |text| text.split_once('\n').unwrap().1.into(),
        |text| prefixed(text).into(),
    ];
    let expected = answer(POLICY, REQUEST).to_string();
    for (at, save) in ways.into_iter().enumerate() {
        let request = Request::parse(&save(REQUEST)).unwrap();
        let response = Policy::parse(&save(POLICY)).unwrap().evaluate(&request, now());
        assert_eq!(response.to_string(), expected, "way {at}");
    }
}

#[test]
fn an_undeclared_encoding_is_not_guessed() {
    let error = Policy::parse(&latin1(POLICY)).unwrap_err();
    assert!(error.line() == 4 && error.message().contains("not UTF-8"), "{error}");
}

#[test]
fn lines_are_counted_whatever_ends_them() {
    for end in ["\r\n", "\r"] {
        assert_eq!(refusal(&POLICY.replace("2031", "soon").replace('\n', end)).line(), 9);
    }
}
