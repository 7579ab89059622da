//! A file of either kind, whose records can be read again and again.

use std::io::{Read, Seek};

use encoding_rs::Encoding;

use crate::record::Visit;
use crate::{Error, Options, delimited, encoding, layout, sheet};

pub(crate) struct File<R> {
    pub(crate) bytes: R,
    pub(crate) format: Format,
}

pub(crate) enum Format {
    Delimited(&'static Encoding, u8),
    Sheet(String),
}

impl<R: Read + Seek> File<R> {
    pub(crate) fn new(mut bytes: R, options: &Options) -> Result<Self, Error> {
        let mut head = Vec::new();
        bytes.rewind()?;
        bytes.by_ref().take(4).read_to_end(&mut head)?;
        bytes.rewind()?;
        let format = match head[..] {
            [b'P', b'K', 3, 4] => {
                Format::Sheet(sheet::choose(&mut bytes, options.sheet.as_deref())?)
            }
            [0xd0, 0xcf, 0x11, 0xe0] => {
                return Err(Error::new("an old or encrypted workbook; save it as xlsx or CSV"));
            }
            _ => {
                let encoding = encoding::detect(&mut bytes, options.encoding.as_deref())?;
                let mut sample = Vec::new();
                bytes.rewind()?;
                delimited::decoded(&mut bytes, encoding).take(1 << 20).read_to_end(&mut sample)?;
                Format::Delimited(
                    encoding,
                    options.delimiter.map_or_else(|| layout::delimiter(&sample), Ok)?,
                )
            }
        };
        Ok(Self { bytes, format })
    }

    pub(crate) fn read(&mut self, visit: Visit<'_>) -> Result<(), Error> {
        self.bytes.rewind()?;
        match &self.format {
            Format::Sheet(name) => sheet::read(&mut self.bytes, name, visit),
            Format::Delimited(encoding, delimiter) => {
                delimited::read(delimited::decoded(&mut self.bytes, encoding), *delimiter, visit)
            }
        }
    }
}
