//! What a run tells: text as it goes or one JSON document at the end, errors, and the exit status.

use std::io::Write;
use std::time::Duration;

use anyhow::{Result, ensure};

use super::json::Document;
use super::output::Stdout;
use super::properties::Named;
use super::result::Text;
use super::{prism, text};
use crate::{Answer, Comparison, Error, ErrorKind, Model, Status};

/// How a run ended. Of several, the last in this order counts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Answered,
    Stopped,
    Failed,
    Refuted,
}

impl Exit {
    pub fn status(self) -> u8 {
        match self {
            Exit::Answered => 0,
            Exit::Failed => 1,
            Exit::Stopped => 3,
            Exit::Refuted => 4,
        }
    }
}

/// What `--compare` made of one property.
pub enum Compared {
    NotAsked,
    NoResult,
    /// Several runs fit, which is reported as an error.
    Ambiguous,
    With(Comparison),
}

pub enum Format {
    Storm(Text),
    Prism(Text),
    Json(Document),
}

pub struct Report {
    stdout: Stdout,
    format: Format,
    exit: Exit,
}

impl Report {
    pub fn new(stdout: Stdout, format: Format) -> Report {
        Report { stdout, format, exit: Exit::Answered }
    }

    /// Whether the reader of the standard output has gone.
    pub fn is_unread(&self) -> bool {
        self.stdout.is_closed
    }

    fn raise(&mut self, exit: Exit) {
        self.exit = self.exit.max(exit);
    }

    pub fn banner(&mut self) -> Result<()> {
        match self.format {
            Format::Storm(_) | Format::Prism(_) => self.stdout.print(text::banner),
            Format::Json(_) => Ok(()),
        }
    }

    /// `model` is none if the run was stopped while it was being read.
    pub fn model(&mut self, model: Option<&Model>, load_time: Duration) -> Result<()> {
        if model.is_none() {
            log::warn!("stopped while the model was being read");
            self.raise(Exit::Stopped);
        }
        match (&mut self.format, model) {
            (Format::Json(document), _) => document.set_model(model, load_time),
            (Format::Storm(_), Some(model)) => {
                self.stdout.print(|out| text::model(out, model, load_time))?
            }
            (Format::Prism(_), Some(model)) => {
                self.stdout.print(|out| prism::text::model(out, model, load_time))?
            }
            (_, None) => {}
        }
        Ok(())
    }

    /// Prints what would otherwise be a file.
    pub fn print_file(&mut self, text: &[u8]) -> Result<()> {
        ensure!(
            !matches!(self.format, Format::Json(_)),
            "with --json, stdout holds one document and nothing else; name a file"
        );
        self.stdout.print(|out| out.write_all(text))
    }

    pub fn announce(&mut self, named: &Named) -> Result<()> {
        match self.format {
            Format::Storm(_) => self.stdout.print(|out| text::announce(out, named)),
            Format::Prism(_) => self.stdout.print(|out| prism::text::announce(out, named)),
            Format::Json(_) => Ok(()),
        }
    }

    pub fn answer(
        &mut self,
        model: Option<&Model>,
        named: &Named,
        answer: &Answer,
        compared: &Compared,
    ) -> Result<()> {
        if let Compared::With(comparison) = compared
            && comparison.agrees == Some(false)
        {
            self.raise(Exit::Refuted);
        }
        if answer.status != Status::Converged {
            log::warn!(
                "property \"{}\" stopped early ({}); the bounds hold, but are wider than asked",
                named.name(),
                answer.status
            );
            self.raise(Exit::Stopped);
        }
        match &mut self.format {
            Format::Prism(text) => self
                .stdout
                .print(|out| prism::text::answer(out, text, model, named, answer, compared)),
            Format::Storm(text) => {
                self.stdout.print(|out| text.answer(out, named, answer, compared))
            }
            Format::Json(document) => Ok(document.add(named, answer, compared)?),
        }
    }

    /// Reports an error, which may belong to one property.
    pub fn fail(&mut self, named: Option<&Named>, error: &anyhow::Error) {
        complain(error);
        if let Format::Json(document) = &mut self.format {
            document.add_error(named, &format!("{error:#}"));
        }
        self.raise(match error.downcast_ref::<Error>().map(Error::kind) {
            Some(ErrorKind::Rejected) => Exit::Refuted,
            Some(ErrorKind::Stopped(_)) => Exit::Stopped,
            _ => Exit::Failed,
        });
    }

    /// Prints the JSON document, if that is the format.
    pub fn finish(mut self) -> Exit {
        if let Format::Json(document) = &self.format
            && let Err(error) = self.stdout.print(|out| document.write(out))
        {
            self.fail(None, &error);
        }
        self.exit
    }
}

/// Prints an error. One that has a place starts with it, so that editors can jump there.
pub fn complain(error: &anyhow::Error) {
    let outermost = error.chain().next().and_then(|first| first.downcast_ref::<Error>());
    let has_place = outermost.is_some_and(|error| error.file().is_some());
    let prefix = if has_place { "" } else { "error: " };
    // If stderr is gone too, the exit status still tells.
    let _ = writeln!(std::io::stderr(), "{prefix}{error:#}");
}

/// With `--json`, prints the document of a run that fails before it starts.
pub fn print_failed_start(message: &str) {
    let mut flags = super::arguments().iter().take_while(|&argument| argument != "--");
    if flags.any(|flag| flag == "--json") {
        let mut document = Document::default();
        document.add_error(None, message);
        // The failure is on stderr and in the exit status too.
        let _ = Stdout::default().print(|out| document.write(out));
    }
}
