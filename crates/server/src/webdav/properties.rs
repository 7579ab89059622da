//! PROPFIND, and PROPPATCH, which stores nothing.

use axum::http::StatusCode;
use axum::response::Response;
use quick_xml::escape::escape;
use wardkey_documents::{Item, Listing};
use wardkey_web::failure::Failure;
use wardkey_web::transfer::{date, missing, tag, text};

use super::xml::{self, Element, element};
use super::{Visit, href, is_path};

impl Visit {
    pub(super) async fn find_properties(&self, request: &[Element]) -> Result<Response, Failure> {
        let mut items = vec![self.find(&self.name).await?.ok_or_else(missing)?];
        match text(&self.headers, "depth") {
            _ if !items[0].name.is_folder() => {}
            Some("0") => {}
            Some("1") => items.extend(self.session.list(&items[0].name, Listing::default()).await?),
            _ => {
                return Ok(xml::response(
                    StatusCode::FORBIDDEN,
                    "error",
                    &element("propfind-finite-depth", ""),
                ));
            }
        }
        let (wanted, only_names) = (xml::properties(request), xml::has(request, "propname"));
        let mut content = String::new();
        for item in items.iter().filter(|item| is_path(&item.name)) {
            let known = self.properties(item);
            let is_wanted = |name: &str| {
                wanted.is_empty() || wanted.iter().any(|property| property.known() == Some(name))
            };
            let found = known.iter().filter(|(name, _)| is_wanted(name));
            let found: String = found
                .map(|(name, value)| element(name, if only_names { "" } else { value }))
                .collect();
            let unknown = wanted
                .iter()
                .filter(|property| known.iter().all(|(name, _)| property.known() != Some(name)));
            let unknown: String = unknown.map(|property| property.written()).collect();
            content += &report(item, &[(found, StatusCode::OK), (unknown, StatusCode::NOT_FOUND)]);
        }
        Ok(xml::response(StatusCode::MULTI_STATUS, "multistatus", &content))
    }

    pub(super) async fn refuse_properties(&self, request: &[Element]) -> Result<Response, Failure> {
        let item = self.find(&self.name).await?.ok_or_else(missing)?;
        let names: String =
            xml::properties(request).iter().map(|property| property.written()).collect();
        Ok(xml::response(
            StatusCode::MULTI_STATUS,
            "multistatus",
            &report(&item, &[(names, StatusCode::FORBIDDEN)]),
        ))
    }

    fn properties(&self, Item { name, document, .. }: &Item) -> Vec<(&'static str, String)> {
        let last = name.as_str().trim_end_matches('/').rsplit('/').next().unwrap_or_default();
        let kind = if name.is_folder() { element("collection", "") } else { String::new() };
        let mut known = vec![("displayname", escape(last).into_owned()), ("resourcetype", kind)];
        known
            .extend(document.as_ref().map(|document| ("getlastmodified", date(document.modified))));
        if let Some(document) = document.as_ref().filter(|_| !name.is_folder()) {
            known.extend([
                ("getcontentlength", document.size.to_string()),
                ("getcontenttype", "application/octet-stream".to_owned()),
                ("getetag", tag(&document.version)),
                ("supportedlock", element("lockentry", &super::locks::kind())),
                ("lockdiscovery", self.locks.describe(name, &self.caller)),
            ]);
        }
        known
    }
}

fn report(item: &Item, groups: &[(String, StatusCode)]) -> String {
    let group = |(properties, status): &(String, StatusCode)| {
        element(
            "propstat",
            &(element("prop", properties) + &element("status", &format!("HTTP/1.1 {status}"))),
        )
    };
    let groups: String =
        groups.iter().filter(|(properties, _)| !properties.is_empty()).map(group).collect();
    element("response", &(element("href", &href(&item.name)) + &groups))
}
