//! `wardkey.toml` as it is written, before its values are checked.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

pub(super) type Text = Option<Spanned<String>>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Written {
    pub(super) format: Option<Spanned<u32>>,
    pub(super) time_zone: Text,
    pub(super) keys: KeysSection,
    pub(super) store: StoreSection,
    pub(super) records: RecordsSection,
    pub(super) devices: DevicesSection,
    pub(super) documents: DocumentsSection,
    pub(super) ledger: LedgerSection,
    pub(super) sharing: SharingSection,
    pub(super) server: ServerSection,
    pub(super) console: ConsoleSection,
    pub(super) glass: GlassSection,
    pub(super) audit: AuditSection,
    pub(super) tokens: TokensSection,
    pub(super) review: ReviewSection,
    pub(super) detection: DetectionSection,
    pub(super) tables: TablesSection,
    pub(super) oidc: Vec<OidcSection>,
    pub(super) webhooks: Vec<WebhookSection>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoreSection {
    pub(super) url: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RecordsSection {
    pub(super) url: Text,
    pub(super) statement_time: Text,
    pub(super) statement_megabytes: Option<NonZero<u32>>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DevicesSection {
    pub(super) ticket_life: Text,
    pub(super) offline_for: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DocumentsSection {
    pub(super) url: Text,
    pub(super) cache_megabytes: Option<Spanned<u32>>,
    pub(super) limit_megabytes: Option<NonZero<u32>>,
    pub(super) checkpoint_every: Text,
    pub(super) pace: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LedgerSection {
    pub(super) url: Text,
    pub(super) contract: Text,
    pub(super) key_file: Text,
    pub(super) confirmations: Option<NonZero<u64>>,
    pub(super) patience: Text,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct SharingSection {
    pub(super) request_lasts: Text,
    pub(super) grant_lasts: Text,
    pub(super) agents: Vec<Spanned<String>>,
    #[cfg(feature = "sharing")]
    pub(super) allow: wardkey_enclave::Leeway,
    #[cfg(not(feature = "sharing"))]
    allow: serde::de::IgnoredAny,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ServerSection {
    pub(super) listen: Text,
    pub(super) sql_listen: Text,
    pub(super) metrics_listen: Text,
    pub(super) public_url: Text,
    pub(super) tls: Option<TlsFiles>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct TlsFiles {
    pub(crate) certificate: PathBuf,
    pub(crate) key: PathBuf,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GlassSection {
    pub(super) lasts: Text,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct AuditSection {
    pub(super) every_decision: bool,
    pub(super) patient_type: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TokensSection {
    pub(super) last: Text,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WebhookSection {
    pub(super) name: Spanned<String>,
    pub(super) url: Spanned<String>,
    pub(super) channels: Option<Vec<String>>,
    pub(super) secret_file: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ReviewSection {
    pub(super) due: Text,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct DetectionSection {
    pub(super) repeated_glass: ThresholdSection,
    pub(super) many_patients: ThresholdSection,
    pub(super) denials: ThresholdSection,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ThresholdSection {
    pub(super) count: Option<u32>,
    pub(super) within: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct TablesSection {
    pub(super) encoding: Option<String>,
    pub(super) delimiter: Text,
    pub(super) header_line: Option<u64>,
    pub(super) sheet: Option<String>,
    pub(super) date_order: Text,
    pub(super) decimal_mark: Text,
    pub(super) first_year: Option<i16>,
    #[serde(default)]
    pub(super) null: Vec<String>,
    pub(super) totals: Text,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct OidcSection {
    pub(super) issuer: String,
    pub(super) audience: String,
    pub(super) jwks: Spanned<String>,
    pub(super) entity_type: Text,
    pub(super) id_claim: Option<String>,
    pub(super) role: Text,
    #[serde(default)]
    pub(super) attributes: BTreeMap<String, String>,
    pub(super) groups: Option<GroupsSection>,
    pub(super) console: Option<LoginSection>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct LoginSection {
    pub(super) name: Spanned<String>,
    pub(super) label: Option<String>,
    pub(super) scope: Option<String>,
    pub(super) secret_file: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct ConsoleSection {
    pub(super) idle: Text,
    pub(super) session_lasts: Text,
    pub(super) patient_columns: Option<Vec<String>>,
    pub(super) series_columns: Option<Vec<String>>,
    pub(super) uncharted_columns: Option<Vec<String>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct GroupsSection {
    pub(super) claim: String,
    pub(super) r#type: Text,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct KeysSection {
    pub(super) master_file: Text,
    pub(super) master_command: Option<Spanned<Vec<String>>>,
}
