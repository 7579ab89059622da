//! Cedar's IP addresses and ranges.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr};

/// An address with a prefix length. A single address has the longest prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ip {
    address: IpAddr,
    prefix: u8,
}

impl Ip {
    pub(crate) const ANY: Self = Self { address: IpAddr::V4(Ipv4Addr::UNSPECIFIED), prefix: 0 };

    /// Cedar takes neither IPv4 written inside IPv6, nor a prefix with a sign or a leading zero.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        if text.contains(':') && text.contains('.') {
            return None;
        }
        let (address, written) = text.split_once('/').map_or((text, None), |(a, p)| (a, Some(p)));
        let address: IpAddr = address.parse().ok()?;
        let prefix = match written {
            Some(written) => written.parse().ok().filter(|p: &u8| p.to_string() == written)?,
            None => width(address),
        };
        (prefix <= width(address)).then_some(Self { address, prefix })
    }

    pub(crate) fn is_v4(self) -> bool {
        self.address.is_ipv4()
    }

    pub(crate) fn is_loopback(self) -> bool {
        self.address.is_loopback() && self.prefix >= if self.is_v4() { 8 } else { 128 }
    }

    pub(crate) fn is_multicast(self) -> bool {
        self.address.is_multicast() && self.prefix >= if self.is_v4() { 4 } else { 8 }
    }

    pub(crate) fn is_in(self, range: Self) -> bool {
        let host_bits = u32::from(width(range.address) - range.prefix);
        self.is_v4() == range.is_v4()
            && self.prefix >= range.prefix
            && (self.bits() ^ range.bits()).unbounded_shr(host_bits) == 0
    }

    fn bits(self) -> u128 {
        match self.address {
            IpAddr::V4(address) => address.to_bits().into(),
            IpAddr::V6(address) => address.to_bits(),
        }
    }
}

impl fmt::Display for Ip {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.address {
            // The standard library would write this one with dots, which Cedar does not read.
            IpAddr::V6(address) if address.to_ipv4_mapped().is_some() => {
                let [.., high, low] = address.segments();
                write!(f, "::ffff:{high:x}:{low:x}/{}", self.prefix)
            }
            address => write!(f, "{address}/{}", self.prefix),
        }
    }
}

fn width(address: IpAddr) -> u8 {
    if address.is_ipv4() { 32 } else { 128 }
}
