//! The pieces that all reports are made of. Their arguments are markup, already escaped.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use saseq_schemas::facts::Warning;

use crate::{markup::escaped, plot::Drawing};

/// The answer, and beneath it every reason for doubt, or else `all_clear`.
pub fn verdict(answer: &str, detail: &str, doubts: &[String], all_clear: &str) -> String {
    let opening = format!(r#"<p id="answer">{answer}</p><p>{detail}</p>"#);
    if doubts.is_empty() {
        return format!(r#"{opening}<p class="clear">{all_clear}</p>"#);
    }
    let items: String = doubts
        .iter()
        .map(|doubt| format!("<li>{doubt}</li>"))
        .collect();
    format!(
        r#"{opening}<section class="warnings"><h2>Reasons for caution</h2>
<ul>{items}</ul></section>"#
    )
}

/// A warning of the log, as a sentence.
pub fn warning(Warning { code, message }: &Warning) -> String {
    // Other openings may be the name of a file or a sample, whose case matters.
    let openings = ["the ", "some "];
    let message = match openings.iter().any(|opening| message.starts_with(opening)) {
        true => message[..1].to_uppercase() + &message[1..],
        false => message.clone(),
    };
    format!(
        "{}. <small>[{}]</small>",
        with_code(&message),
        escaped(code)
    )
}

/// Text of the log as markup, with what it has in backticks set as code.
pub fn with_code(message: &str) -> String {
    // The log's backticks come in pairs, unless a user's text has one of its own.
    let parts: Vec<&str> = message.split('`').collect();
    let mut sentence = String::new();
    for (number, part) in parts.iter().enumerate() {
        sentence += &match number % 2 {
            0 => escaped(part).to_string(),
            _ if number + 1 == parts.len() => format!("`{}", escaped(part)),
            _ => format!("<code>{}</code>", escaped(part)),
        };
    }
    sentence
}

pub fn card(title: &str, content: &str, caption: &str) -> String {
    format!(r#"<section class="card"><h3>{title}</h3>{content}<p>{caption}</p></section>"#)
}

pub fn cards(cards: &[String]) -> String {
    format!(r#"<div class="cards">{}</div>"#, cards.concat())
}

/// A horizontal bar that is this share full.
pub fn bar(share: f64) -> String {
    let width = 100.0 * share.clamp(0.0, 1.0);
    format!(r#"<span class="bar"><span style="width:{width:.1}%"></span></span>"#)
}

/// The `address` is encoded, and the `text` is not yet escaped.
pub fn link(address: &str, text: &str) -> String {
    format!(r#"<a href="{address}">{}</a>"#, escaped(text))
}

/// A figure, with its caption and a link to its gene.
pub fn figure(drawing: &Drawing, gene_id: &str, is_small: bool) -> String {
    let caption: String = drawing
        .caption
        .iter()
        .map(|line| format!("{}. ", escaped(line)))
        .collect();
    let link = link(
        &format!("#gene={}", utf8_percent_encode(gene_id, NON_ALPHANUMERIC)),
        "All about this gene",
    );
    format!(
        r#"<figure class="{}"><div class="scroll">{}</div><figcaption>{caption}{link}</figcaption></figure>"#,
        if is_small { "small" } else { "" },
        drawing.svg
    )
}
