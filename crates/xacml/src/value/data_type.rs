//! The data types and their identifiers.

use std::fmt;

use crate::error::quoted;

/// Where XACML 1.0 and 2.0 took the two durations from.
const DEPRECATED: &str = "http://www.w3.org/TR/2002/WD-xquery-operators-20020816#";

/// A data type of the standard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs, reason = "each bears its name in the standard")]
pub enum DataType {
    String,
    Boolean,
    Integer,
    Double,
    Time,
    Date,
    DateTime,
    DayTimeDuration,
    YearMonthDuration,
    AnyUri,
    HexBinary,
    Base64Binary,
    X500Name,
    Rfc822Name,
    IpAddress,
    DnsName,
}

/// The type of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// A single value.
    One(DataType),
    /// Any number of values, in no order.
    Bag(DataType),
}

impl DataType {
    pub(crate) const ALL: [Self; 16] = [
        Self::String,
        Self::Boolean,
        Self::Integer,
        Self::Double,
        Self::Time,
        Self::Date,
        Self::DateTime,
        Self::DayTimeDuration,
        Self::YearMonthDuration,
        Self::AnyUri,
        Self::HexBinary,
        Self::Base64Binary,
        Self::X500Name,
        Self::Rfc822Name,
        Self::IpAddress,
        Self::DnsName,
    ];

    /// The identifier in XACML 3.0.
    pub fn uri(self) -> &'static str {
        match self {
            Self::String => "http://www.w3.org/2001/XMLSchema#string",
            Self::Boolean => "http://www.w3.org/2001/XMLSchema#boolean",
            Self::Integer => "http://www.w3.org/2001/XMLSchema#integer",
            Self::Double => "http://www.w3.org/2001/XMLSchema#double",
            Self::Time => "http://www.w3.org/2001/XMLSchema#time",
            Self::Date => "http://www.w3.org/2001/XMLSchema#date",
            Self::DateTime => "http://www.w3.org/2001/XMLSchema#dateTime",
            Self::DayTimeDuration => "http://www.w3.org/2001/XMLSchema#dayTimeDuration",
            Self::YearMonthDuration => "http://www.w3.org/2001/XMLSchema#yearMonthDuration",
            Self::AnyUri => "http://www.w3.org/2001/XMLSchema#anyURI",
            Self::HexBinary => "http://www.w3.org/2001/XMLSchema#hexBinary",
            Self::Base64Binary => "http://www.w3.org/2001/XMLSchema#base64Binary",
            Self::X500Name => "urn:oasis:names:tc:xacml:1.0:data-type:x500Name",
            Self::Rfc822Name => "urn:oasis:names:tc:xacml:1.0:data-type:rfc822Name",
            Self::IpAddress => "urn:oasis:names:tc:xacml:2.0:data-type:ipAddress",
            Self::DnsName => "urn:oasis:names:tc:xacml:2.0:data-type:dnsName",
        }
    }

    /// The last word of the identifier, such as `dateTime`.
    pub fn name(self) -> &'static str {
        self.uri().rsplit(['#', ':']).next().unwrap_or_default()
    }

    pub(crate) fn find(uri: &str) -> Result<Self, String> {
        let found = match uri.strip_prefix(DEPRECATED) {
            Some("dayTimeDuration") => Some(Self::DayTimeDuration),
            Some("yearMonthDuration") => Some(Self::YearMonthDuration),
            _ => Self::ALL.into_iter().find(|data_type| data_type.uri() == uri),
        };
        found.ok_or_else(|| {
            let name = uri.rsplit(['#', ':']).next().unwrap_or_default();
            match Self::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(name)) {
                Some(meant) => {
                    format!("unknown data type {}: write `{}`", quoted(uri), meant.uri())
                }
                None if name == "xpathExpression" => {
                    "the data type `xpathExpression` is optional in XACML, and not supported".into()
                }
                None => format!("unknown data type {}", quoted(uri)),
            }
        })
    }

    /// How a value is written, for messages.
    pub(crate) fn form(self) -> &'static str {
        match self {
            Self::String | Self::AnyUri => "any text",
            Self::Boolean => "true or false",
            Self::Integer => "a whole number that fits 64 bits",
            Self::Double => "a number such as 1.5, 2E10, INF or NaN",
            Self::Time => "it as 13:20:00, with an optional zone such as Z or -05:00",
            Self::Date => "it as 2030-12-31, with an optional zone such as Z or -05:00",
            Self::DateTime => {
                "it as 2030-12-31T13:20:00, with an optional zone such as Z or -05:00"
            }
            Self::DayTimeDuration => "it as P1DT2H30M15S, without years or months",
            Self::YearMonthDuration => "it as P1Y6M, without days or hours",
            Self::HexBinary => "pairs of hexadecimal digits",
            Self::Base64Binary => "Base64, with its padding",
            Self::X500Name => "it as CN=Ann,O=Example,C=GB",
            Self::Rfc822Name => "it as ann@example.org",
            Self::IpAddress => "it as 192.0.2.0/255.255.255.0:80-89 or [2001:db8::1]",
            Self::DnsName => "it as example.org or *.example.org:443",
        }
    }
}

impl Type {
    /// The type of the value, or of those in the bag.
    pub fn data_type(self) -> DataType {
        match self {
            Self::One(data_type) | Self::Bag(data_type) => data_type,
        }
    }

    pub(crate) fn is_bag(self) -> bool {
        matches!(self, Self::Bag(_))
    }
}

impl fmt::Display for DataType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(data_type) => write!(f, "{data_type}"),
            Self::Bag(data_type) => write!(f, "bag of {data_type}"),
        }
    }
}
