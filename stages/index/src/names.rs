//! Each distinct identifier is stored once.

use std::rc::Rc;

use rustc_hash::FxHashMap;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Name {
    number: u32,
}

#[derive(Default)]
pub struct Names {
    numbers: FxHashMap<Rc<str>, Name>,
    texts: Vec<Rc<str>>,
}

impl Names {
    pub fn intern(&mut self, text: &str) -> Name {
        if let Some(&name) = self.numbers.get(text) {
            return name;
        }
        let name = Name {
            number: self.texts.len() as u32,
        };
        let text: Rc<str> = text.into();
        self.texts.push(text.clone());
        self.numbers.insert(text, name);
        name
    }

    /// Rows may disagree on a label. Keeping the first in alphabetical order ignores row order.
    pub fn keep_least(&mut self, kept: &mut Option<Name>, label: Option<&str>) {
        if let Some(label) = label
            && kept.is_none_or(|known| label < self.text(known))
        {
            *kept = Some(self.intern(label));
        }
    }

    pub fn text(&self, name: Name) -> &str {
        &self.texts[name.number as usize]
    }
}
