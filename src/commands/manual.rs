//! `completions` and `man`, both made from the definitions of the arguments.

use clap::{Args, Command};
use clap_complete::Shell;
use clap_mangen::Man;
use saseq_runtime::Result;

use crate::console::print;

#[derive(Args)]
pub struct Arguments {
    /// The shell to complete for
    shell: Shell,
}

pub fn completions(arguments: &Arguments, mut command: Command) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "saseq", &mut script);
    print(|out| out.write_all(&script))
}

/// One page, with a section for each subcommand.
pub fn man(command: Command) -> Result<()> {
    print(|out| {
        let mut sections = Vec::new();
        let page = Man::new(command.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        page.render_options_section(out)?;
        for subcommand in command.get_subcommands() {
            let page = Man::new(
                subcommand
                    .clone()
                    .bin_name(format!("saseq {}", subcommand.get_name())),
            );
            sections.clear();
            page.render_description_section(&mut sections)?;
            page.render_synopsis_section(&mut sections)?;
            page.render_options_section(&mut sections)?;
            page.render_extra_section(&mut sections)?;
            let text = String::from_utf8_lossy(&sections)
                .replace(".SH EXTRA\n", ".PP\n")
                .replace(".SH DESCRIPTION\n", "")
                .replace(".SH ", ".SS ");
            write!(
                out,
                ".SH \"SASEQ {}\"\n{text}",
                subcommand.get_name().to_uppercase()
            )?;
        }
        Ok(())
    })
}
