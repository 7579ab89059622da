//! A stretch of network that a test can cut or stall.

use std::io::{Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex};

/// Carries TCP from a port on loopback to another. It lasts as long as the process.
#[derive(Clone)]
pub struct Link {
    /// Where to connect instead.
    pub address: SocketAddr,
    weather: Arc<(Mutex<Weather>, Condvar)>,
}

/// What happens to the bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weather {
    /// They pass.
    Fine,
    /// Their connection is closed.
    Cut,
    /// They wait.
    Stalled,
}

impl Link {
    /// To the host and port of a URL, and that URL by way of the link.
    pub fn to(url: &str) -> (Self, String) {
        Self::between("127.0.0.1:0", url)
    }

    /// The same, from an address that is given.
    pub fn between(address: &str, url: &str) -> (Self, String) {
        let mut parts = url.split(['/', '@']);
        let target: SocketAddr = parts.find_map(|part| part.parse().ok()).unwrap();
        let listener = TcpListener::bind(address).unwrap();
        let weather = Arc::new((Mutex::new(Weather::Fine), Condvar::new()));
        let link = Self { address: listener.local_addr().unwrap(), weather };
        let shared = link.clone();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let Ok(far) = TcpStream::connect(target) else { continue };
                shared.carry(near.try_clone().unwrap(), far.try_clone().unwrap());
                shared.carry(far, near);
            }
        });
        let url = url.replace(&target.to_string(), &link.address.to_string());
        (link, url)
    }

    /// From now on.
    pub fn set(&self, weather: Weather) {
        *self.weather.0.lock().unwrap() = weather;
        self.weather.1.notify_all();
    }

    fn carry(&self, mut from: TcpStream, mut to: TcpStream) {
        let (weather, mut buffer) = (self.weather.clone(), vec![0; 1 << 16]);
        _ = to.set_nodelay(true);
        std::thread::spawn(move || {
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                let now =
                    weather.1.wait_while(weather.0.lock().unwrap(), |now| *now == Weather::Stalled);
                let is_cut = now.map(|now| *now == Weather::Cut).unwrap();
                if is_cut || to.write_all(&buffer[..length]).is_err() {
                    break;
                }
            }
            _ = (from.shutdown(Shutdown::Both), to.shutdown(Shutdown::Both));
        });
    }
}
