//! The first samples of a locus, which are kept between passes. The rest are made again, to the same
//! numbers, so memory does not grow with the samples.

use saseq_runtime::Result;

pub struct Kept<Member> {
    members: Vec<Member>,
    /// The bytes that more of them may take.
    room: usize,
    bytes_of: fn(&Member) -> usize,
}

impl<Member> Kept<Member> {
    pub fn new(room: usize, bytes_of: fn(&Member) -> usize) -> Self {
        Self {
            members: Vec::new(),
            room,
            bytes_of,
        }
    }

    /// Shows `visit` each of so many `samples` in turn. `make` makes one that is not kept.
    pub fn each(
        &mut self,
        samples: usize,
        make: impl Fn(usize) -> Result<Member>,
        mut visit: impl FnMut(&mut Member),
    ) -> Result<()> {
        self.members.iter_mut().for_each(&mut visit);
        for number in self.members.len()..samples {
            let mut member = make(number)?;
            let bytes = (self.bytes_of)(&member);
            visit(&mut member);
            if self.room > 0 {
                self.room = self.room.saturating_sub(bytes);
                self.members.push(member);
            }
        }
        Ok(())
    }
}
