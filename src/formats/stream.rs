//! Bytes of an input, with compression, tar wrapping and UTF-16 taken off by what the content says.

use std::io::{self, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::control::Control;
use crate::error::Error;

pub type Stream = Box<dyn Read + Send>;

/// An archive may expand to this many bytes, plus `EXPANSION_RATIO` for each byte read.
const EXPANSION_ALLOWANCE: u64 = 128 << 20;
const EXPANSION_RATIO: u64 = 500;
/// Twice the dictionary of `xz -9`.
const XZ_MEMORY_KIB: u32 = 128 << 10;

/// Recovers an [`Error`] that travelled through a reader, or describes the reader's own.
pub fn read_error(error: io::Error) -> Error {
    error
        .downcast::<Error>()
        .unwrap_or_else(|error| Error::invalid(format!("cannot read: {error}")))
}

pub fn cut_short(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("the archive is cut short or damaged: {cause}"))
        .hint("copy or export the file again")
}

/// Blames the archive for an error that has no other known cause.
pub fn archive_error(error: io::Error) -> Error {
    error.downcast::<Error>().unwrap_or_else(cut_short)
}

/// The first bytes of a stream, and the whole stream again.
pub fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(4096).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

pub fn is_tar(head: &[u8]) -> bool {
    head.get(257..263).is_some_and(|magic| matches!(magic, b"ustar\0" | b"ustar "))
}

/// Undoes gzip or xz, counts progress, and fails once `control` says stop.
pub fn decompressed(raw: Stream, control: &Control) -> io::Result<Stream> {
    let consumed = Arc::new(AtomicU64::new(0));
    let (head, raw) =
        peek(Box::new(Watched { raw, control: control.clone(), consumed: consumed.clone() }))?;
    let decoder: Stream = match head[..] {
        [0x1f, 0x8b, ..] => Box::new(flate2::read::MultiGzDecoder::new(raw)),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            Box::new(lzma_rust2::XzReader::new_mem_limit(BufReader::new(raw), true, XZ_MEMORY_KIB))
        }
        [b'P', b'K', 3, 4, ..] | [0x28, 0xb5, 0x2f, 0xfd, ..] | [b'B', b'Z', b'h', ..] => {
            let error = Error::unsupported("zip, zstd and bzip2 files")
                .hint("unpack it, or use gzip or xz");
            return Err(io::Error::other(error));
        }
        _ => return Ok(raw),
    };
    Ok(Box::new(Expanding { decoder, consumed, produced: 0 }))
}

/// Plain UTF-8 with line feeds, from a decompressed stream.
pub fn text(stream: Stream) -> io::Result<Stream> {
    let (head, stream) = peek(stream)?;
    let (head, mut stream) =
        if is_tar(&head) { peek(only_member(stream)?)? } else { (head, stream) };
    let encoding = match head[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err(io::Error::other(
                Error::unsupported("UTF-32").hint("save the file as UTF-8"),
            ));
        }
        [0xef, 0xbb, 0xbf, ..] => {
            stream.read_exact(&mut [0; 3])?;
            None
        }
        [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    };
    if encoding.is_some() {
        stream = Box::new(
            DecodeReaderBytesBuilder::new().encoding(encoding).strip_bom(true).build(stream),
        );
    }
    // A lone carriage return at the very end may be the first half of a CRLF.
    if head[..head.len().saturating_sub(3)].contains(&b'\r') && !head.contains(&b'\n') {
        stream = Box::new(CarriageReturns(stream));
    }
    Ok(stream)
}

fn only_member(stream: Stream) -> io::Result<Stream> {
    let mut archive = tar::Archive::new(stream);
    let mut size = None;
    for entry in archive.entries()? {
        let entry = entry.map_err(|error| io::Error::other(archive_error(error)))?;
        if entry.header().entry_type().is_file() {
            size = Some(entry.size());
            break;
        }
    }
    let size = size.ok_or_else(|| io::Error::other(cut_short("it holds no file")))?;
    Ok(Box::new(Member(archive.into_inner().take(size))))
}

struct Watched {
    raw: Stream,
    control: Control,
    consumed: Arc<AtomicU64>,
}

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.control.proceed().map_err(|status| io::Error::other(Error::from(status)))?;
        let count = loop {
            match self.raw.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result.map_err(|error| io::Error::other(read_error(error)))?,
            }
        };
        self.consumed.fetch_add(count as u64, Relaxed);
        self.control.report(|progress| progress.bytes_read += count as u64);
        Ok(count)
    }
}

struct Expanding {
    decoder: Stream,
    consumed: Arc<AtomicU64>,
    produced: u64,
}

impl Read for Expanding {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count =
            self.decoder.read(buffer).map_err(|error| io::Error::other(archive_error(error)))?;
        self.produced += count as u64;
        if self.produced > EXPANSION_ALLOWANCE + EXPANSION_RATIO * self.consumed.load(Relaxed) {
            let message =
                format!("the archive expands past the limit of {EXPANSION_RATIO} times its size");
            return Err(io::Error::other(Error::invalid(message).hint("unpack it first")));
        }
        Ok(count)
    }
}

/// The file inside a tar archive.
struct Member(io::Take<Stream>);

impl Read for Member {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        if count == 0 && !buffer.is_empty() {
            if self.0.limit() > 0 {
                return Err(io::Error::other(cut_short("it ends inside its file")));
            }
            // The checksum of the compression comes last.
            io::copy(self.0.get_mut(), &mut io::sink())?;
        }
        Ok(count)
    }
}

/// Text whose lines end in a carriage return alone.
struct CarriageReturns(Stream);

impl Read for CarriageReturns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        buffer[..count].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(count)
    }
}
