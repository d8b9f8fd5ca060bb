//! Text in a legacy code page. Nothing in such a file says which, so only Western text is assumed.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
pub use encoding_rs::{Encoding, WINDOWS_1252};

/// The encoding with this name: a web label such as `gbk`, or Windows's number such as `cp932`.
pub fn named(label: &str) -> Option<&'static Encoding> {
    let label = label.to_ascii_lowercase();
    let label = match label.trim_start_matches("cp") {
        "874" => "windows-874",
        "932" => "shift_jis",
        "936" => "gbk",
        "949" => "euc-kr",
        "950" => "big5",
        _ => &label,
    };
    Encoding::for_label_no_replacement(label.as_bytes())
}

/// The likeliest encoding of bytes that are not UTF-8. Short texts can mislead it.
pub fn guess(bytes: &[u8]) -> &'static Encoding {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(None, Utf8Detection::Deny)
}

/// Whether text that was read as Windows-1252 is what someone would have typed in it.
///
/// Western words have an accent here and there among plain letters. Other scripts come out as runs
/// of accents and signs.
pub fn looks_western(text: &str) -> bool {
    let is_usual =
        |c: char| c.is_alphabetic() && c != 'ƒ' || "°±×·§©®™€£²–—‘’“”…\u{a0}".contains(c);
    text.split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic())
        .all(|word| {
            let has_plain_letter = word.contains(|c: char| c.is_ascii_alphabetic());
            let longest_run = if has_plain_letter { 2 } else { 1 };
            word.split(|c: char| c.is_ascii())
                .all(|run| run.chars().count() <= longest_run && run.chars().all(is_usual))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_western_text_looks_western() {
        let looks_so = |text, label| {
            let (bytes, ..) = named(label).unwrap().encode(text);
            let (read, ..) = WINDOWS_1252.decode(&bytes);
            looks_western(&read)
        };
        for text in ["é 1", "Größe", "infecção", "5 µM, 37°C – Müller’s"] {
            assert!(looks_so(text, "cp1252"), "{text}");
        }
        let others = [
            ("печень_1", "cp1251"),
            ("肝1", "gbk"),
            ("간", "cp949"),
            ("表1", "cp932"),
            ("łódź", "cp1250"),
        ];
        for (text, label) in others {
            assert!(!looks_so(text, label), "{text}");
        }
    }
}
