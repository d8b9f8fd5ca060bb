//! The column `confidence`, which every test gives its calls.

/// `leans_on` has the properties of the libraries to which a call may be due, and `reasons` any others
/// to doubt it.
pub fn of_call(leans_on: &[String], reasons: &[&str]) -> String {
    let properties = leans_on
        .join(" and ")
        .replace("three_prime", "3′")
        .replace("pre_mrna", "pre-mRNA")
        .replace('_', " ");
    let leaning = format!("it may be due to the libraries' difference in {properties}");
    let mut reasons = reasons.to_vec();
    reasons.extend((!leans_on.is_empty()).then_some(leaning.as_str()));
    match reasons.is_empty() {
        true => "high".to_owned(),
        false => format!("low: {}", reasons.join("; ")),
    }
}
