//! The contigs of a header. Nothing else in it is used or trusted.

#[derive(Debug, Default)]
pub struct Contig {
    pub name: String,
    /// 0 when not given.
    pub length: u64,
    pub md5: Option<String>,
    /// From `AN`; SAM records may use these.
    pub other_names: Vec<String>,
}

#[derive(Debug, Default)]
pub struct Header {
    pub contigs: Vec<Contig>,
}

impl Header {
    /// Takes in one line of header text.
    pub fn add_line(&mut self, line: &[u8]) {
        let Some(fields) = line.strip_prefix(b"@SQ\t") else {
            return;
        };
        let mut contig = Contig::default();
        for (tag, value) in String::from_utf8_lossy(fields)
            .trim_end()
            .split('\t')
            .filter_map(|field| field.split_once(':'))
        {
            match tag {
                "SN" if contig.name.is_empty() => contig.name = value.to_owned(),
                "LN" => contig.length = value.parse().unwrap_or(0),
                "M5" => contig.md5 = Some(value.to_ascii_lowercase()),
                "AN" => contig.other_names = value.split(',').map(String::from).collect(),
                _ => {}
            }
        }
        self.contigs.push(contig);
    }
}
