//! A light HTTP load: 64 connections on one thread, each with one request in flight.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::task::JoinSet;

const CONNECTIONS: usize = 64;
const LENGTH: Duration = Duration::from_millis(400);

/// Answers a second. Every answer must be a 200 whose body starts with `expected`.
pub(crate) fn rate(url: &str, requests: &Arc<[String]>, expected: &'static str) -> f64 {
    rate_over(CONNECTIONS, url, requests, expected)
}

/// The same, over so many connections.
pub(crate) fn rate_over(
    count: usize,
    url: &str,
    requests: &Arc<[String]>,
    expected: &'static str,
) -> f64 {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build().unwrap();
    runtime.block_on(async {
        let (start, mut connections) = (Instant::now(), JoinSet::new());
        for number in 0..count {
            let stream = TcpStream::connect(url.trim_start_matches("http://")).await.unwrap();
            connections.spawn(drive(
                stream,
                requests.clone(),
                [number, count],
                expected,
                start + LENGTH,
            ));
        }
        connections.join_all().await.iter().sum::<usize>() as f64 / start.elapsed().as_secs_f64()
    })
}

async fn drive(
    mut stream: TcpStream,
    requests: Arc<[String]>,
    [first, stride]: [usize; 2],
    expected: &str,
    end: Instant,
) -> usize {
    stream.set_nodelay(true).unwrap();
    let (mut count, mut response): (usize, Vec<u8>) = (0, Vec::with_capacity(4096));
    while Instant::now() < end {
        let request = &requests[(first + count * stride) % requests.len()];
        stream.write_all(request.as_bytes()).await.unwrap();
        response.clear();
        while !is_complete(&response, expected) {
            assert!(stream.read_buf(&mut response).await.unwrap() > 0);
        }
        count += 1;
    }
    count
}

fn is_complete(response: &[u8], expected: &str) -> bool {
    let Some((head, body)) = str::from_utf8(response).unwrap().split_once("\r\n\r\n") else {
        return false;
    };
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")).unwrap();
    let is_complete = body.len() == length.parse::<usize>().unwrap();
    assert!(
        !is_complete || (head.starts_with("HTTP/1.1 200") && body.starts_with(expected)),
        "{head}\n{body}"
    );
    is_complete
}
