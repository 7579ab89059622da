//! An HTTP server on loopback that keeps what it is sent.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// Keeps requests, and answers each as it has been told to. It lasts as long as the process.
#[derive(Clone)]
pub struct Receiver {
    url: String,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    reply: Option<(u16, String)>,
    /// Lines for the head of every answer.
    headers: String,
    deliveries: Vec<Delivery>,
    stalled: Vec<TcpStream>,
}

/// One request.
#[derive(Clone, Debug)]
pub struct Delivery {
    /// The method and the path.
    pub request: String,
    /// By name in lower case.
    pub headers: HashMap<String, String>,
    /// The body.
    pub body: String,
    /// What it was answered, if it was.
    pub status: Option<u16>,
}

impl Receiver {
    /// A receiver that takes requests and never answers.
    pub fn stalling() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let receiver = Self { url, state: Arc::default() };
        let shared = receiver.clone();
        std::thread::spawn(move || listener.incoming().flatten().for_each(|s| _ = shared.take(s)));
        receiver
    }

    /// Its address.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Answers so from now on, and hangs up on those that it kept waiting.
    pub fn answer(&self, status: u16, body: &str) {
        let mut state = self.state.lock().unwrap();
        state.reply = Some((status, body.to_owned()));
        state.stalled.clear();
    }

    /// Every request so far.
    pub fn deliveries(&self) -> Vec<Delivery> {
        self.state.lock().unwrap().deliveries.clone()
    }

    /// Adds a header to every answer from now on.
    pub fn add_header(&self, name: &str, value: &str) {
        self.state.lock().unwrap().headers += &format!("{name}: {value}\r\n");
    }

    fn take(&self, mut stream: TcpStream) -> io::Result<()> {
        let mut reader = BufReader::new(&stream);
        let mut lines = reader.by_ref().lines().map_while(Result::ok);
        let request = lines.next().unwrap_or_default().replace(" HTTP/1.1", "");
        let header =
            |line: String| line.split_once(": ").map(|(k, v)| (k.to_lowercase(), v.into()));
        let headers: HashMap<String, String> = lines.map_while(header).collect();
        let length = headers.get("content-length").map_or(0, |length| length.parse().unwrap());
        let mut body = String::new();
        reader.take(length).read_to_string(&mut body)?;

        let mut state = self.state.lock().unwrap();
        let reply = state.reply.clone();
        state.deliveries.push(Delivery {
            request,
            headers,
            body,
            status: reply.as_ref().map(|r| r.0),
        });
        let Some((status, body)) = reply else {
            state.stalled.push(stream);
            return Ok(());
        };
        let head = format!("HTTP/1.1 {status} X\r\nconnection: close\r\nlocation: /moved\r\n");
        write!(stream, "{head}{}content-length: {}\r\n\r\n{body}", state.headers, body.len())
    }
}
