//! Files that appear whole or not at all, and a standard output that may be closed under us.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::NamedTempFile;

/// The file for the property at `index`: as in Storm, later ones get their number in front.
pub fn numbered(path: &Path, index: usize) -> PathBuf {
    match path.file_name() {
        Some(name) if index > 0 && !is_special(path) => {
            let mut numbered = std::ffi::OsString::from(index.to_string());
            numbered.push(name);
            path.with_file_name(numbered)
        }
        _ => path.to_owned(),
    }
}

/// Whether the path is a device, a pipe or an open descriptor, which must not be replaced.
fn is_special(path: &Path) -> bool {
    let is_descriptor =
        ["/dev/fd", "/dev/stdout", "/dev/stderr"].iter().any(|prefix| path.starts_with(prefix));
    is_descriptor || fs::metadata(path).is_ok_and(|found| !found.is_file())
}

/// A file that takes its name only once it is complete. Dropping it leaves nothing behind.
pub struct Pending {
    path: PathBuf,
    /// None for a device or a pipe, which is written directly.
    temporary: Option<NamedTempFile>,
}

impl Pending {
    pub fn create(path: &Path) -> anyhow::Result<Pending> {
        if is_special(path) {
            return Ok(Pending { path: path.to_owned(), temporary: None });
        }
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let folder = target
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        // Opened as any new file is, so that it gets the usual permissions.
        let temporary = tempfile::Builder::new()
            .prefix(".gvi-check-")
            .make_in(folder, |path| File::create_new(path));
        Ok(Pending {
            temporary: Some(
                temporary.with_context(|| format!("{}: cannot write", path.display()))?,
            ),
            path: target,
        })
    }

    /// Opens the file when called, which for a named pipe may wait for a reader.
    pub fn opener(&self) -> impl FnOnce() -> io::Result<BufWriter<File>> + Send + use<> {
        let path =
            self.temporary.as_ref().map_or(self.path.as_path(), NamedTempFile::path).to_owned();
        move || File::options().append(true).open(path).map(BufWriter::new)
    }

    pub fn commit(self) -> io::Result<()> {
        self.temporary.map_or(Ok(()), |temporary| {
            temporary.persist(&self.path).map(drop).map_err(|error| error.error)
        })
    }
}

/// Standard output, which swallows what is written once its reader has gone.
#[derive(Default)]
pub struct Stdout {
    pub is_closed: bool,
}

impl Stdout {
    pub fn print(
        &mut self,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> anyhow::Result<()> {
        let mut out = BufWriter::new(io::stdout().lock());
        match write(&mut out).and_then(|()| out.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.is_closed = true,
            result => result.context("cannot write to standard output")?,
        }
        Ok(())
    }
}
