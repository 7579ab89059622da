//! Messages in and out. Replies are gathered, and go out when the client waits for them.

use std::io;
use std::time::Duration;

use bytes::{Buf, BytesMut};
use pgwire::messages::response::{ErrorResponse, NoticeResponse};
use pgwire::messages::{DecodeContext, Message, PgWireFrontendMessage, ProtocolVersion};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use wardkey_records::Error;
use wardkey_web::failure::shown;

const TIME_TO_READ: Duration = Duration::from_secs(30);
const WORTH_SENDING: usize = 64 << 10;

pub(super) trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

pub(super) struct Wire {
    stream: Box<dyn Stream>,
    input: BytesMut,
    pub(super) output: BytesMut,
}

/// Why a message was not carried out.
pub(super) enum Fault {
    /// The client is told, and may go on.
    Refused(Error),
    /// The client is told, and the connection ends.
    Fatal(Error),
    Gone,
}

pub(super) enum Incoming {
    Message(PgWireFrontendMessage),
    /// A statement that is not UTF-8, and whether it came as a simple query. Decoding it would put
    /// other characters in the place of the client's.
    Garbled(bool),
}

impl Wire {
    pub(super) fn new(stream: Box<dyn Stream>) -> Self {
        Self { stream, input: BytesMut::new(), output: BytesMut::new() }
    }

    /// The next message, of up to so many bytes. Nothing is lost if this is dropped.
    pub(super) async fn receive(&mut self, largest: usize) -> Result<Incoming, Fault> {
        loop {
            let length = self.input.get(1..5).map(|mut length| length.get_u32() as usize);
            match length {
                Some(length) if length > largest => {
                    return Err(violation(format_args!("a message may hold {largest} bytes")));
                }
                Some(length) if length < self.input.len() => {
                    return decode(self.input.split_to(1 + length));
                }
                _ => self.input.reserve(4096),
            }
            if self.stream.read_buf(&mut self.input).await? == 0 {
                return Err(Fault::Gone);
            }
        }
    }

    pub(super) fn send(&mut self, message: impl Message) -> Result<(), Fault> {
        let start = self.output.len();
        message.encode(&mut self.output).map_err(|error| {
            self.output.truncate(start);
            Fault::Refused(Error::new("54000", error))
        })
    }

    pub(super) fn error(&mut self, severity: &str, error: &Error) {
        _ = self.send(ErrorResponse::new(report(severity, error.code(), &shown(error))));
    }

    pub(super) fn notice(&mut self, text: &str) -> Result<(), Fault> {
        self.send(NoticeResponse::new(report("NOTICE", "00000", text)))
    }

    pub(super) async fn flush_if_full(&mut self) -> Result<(), Fault> {
        if self.output.len() < WORTH_SENDING { Ok(()) } else { self.flush().await }
    }

    pub(super) async fn flush(&mut self) -> Result<(), Fault> {
        let write = async {
            self.stream.write_all_buf(&mut self.output).await?;
            self.stream.flush().await
        };
        Ok(tokio::time::timeout(TIME_TO_READ, write).await.map_err(|_| Fault::Gone)??)
    }

    /// Says why, if there is anyone to tell.
    pub(super) async fn close(mut self, fault: Fault) {
        if let Fault::Refused(error) | Fault::Fatal(error) = fault {
            self.error("FATAL", &error);
            _ = self.flush().await;
        }
        _ = tokio::time::timeout(Duration::from_secs(1), self.stream.shutdown()).await;
    }
}

fn decode(mut bytes: BytesMut) -> Result<Incoming, Fault> {
    let texts = match bytes[0] {
        b'Q' => 1,
        b'P' => 2,
        _ => 0,
    };
    if bytes
        .get(5..)
        .unwrap_or_default()
        .split(|byte| *byte == 0)
        .take(texts)
        .any(|text| str::from_utf8(text).is_err())
    {
        return Ok(Incoming::Garbled(texts == 1));
    }
    let mut context = DecodeContext::new(ProtocolVersion::PROTOCOL3_0);
    (context.awaiting_frontend_ssl, context.awaiting_frontend_startup) = (false, false);
    match PgWireFrontendMessage::decode(&mut bytes, &context) {
        Ok(Some(message)) => Ok(Incoming::Message(message)),
        _ => Err(violation("the message is malformed")),
    }
}

pub(super) fn violation(what: impl std::fmt::Display) -> Fault {
    Fault::Fatal(Error::new("08P01", what))
}

fn report(severity: &str, code: &str, message: &str) -> Vec<(u8, String)> {
    let message: String = message.chars().filter(|letter| *letter != '\0').take(4000).collect();
    vec![
        (b'S', severity.to_owned()),
        (b'V', severity.to_owned()),
        (b'C', code.to_owned()),
        (b'M', message),
    ]
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<io::Error> for Fault {
    fn from(_: io::Error) -> Self {
        Self::Gone
    }
}
