//! Using the console by plain HTTP, as a browser without scripts would. The benchmarks use this too.

use std::collections::BTreeMap;

use reqwest::header::HeaderMap;
use reqwest::{Client, RequestBuilder, Url, redirect};

use crate::program::{Ran, Served, Site};

pub(crate) const PASSWORD: &str = "correct horse battery";

pub(crate) struct Visitor {
    pub(crate) cookies: BTreeMap<String, String>,
    /// From the last page that had one.
    pub(crate) token: String,
    pub(crate) url: String,
    pub(crate) client: Client,
}

#[derive(Debug)]
pub(crate) struct Seen {
    pub(crate) status: u16,
    pub(crate) headers: HeaderMap,
    pub(crate) text: String,
}

impl Site {
    pub(crate) fn account(&self, role: &str, name: &str) {
        let line = ["account", "password", "--role", role, &format!("User:{name}")];
        Ran::of(self.command().args(line), format!("{PASSWORD}\r\n").as_bytes()).ok();
    }
}

impl Visitor {
    pub(crate) fn new(server: &Served) -> Self {
        let client =
            Client::builder().no_proxy().tls_certs_only([]).redirect(redirect::Policy::none());
        Self {
            cookies: BTreeMap::new(),
            token: String::new(),
            url: server.url.clone(),
            client: client.build().unwrap(),
        }
    }

    pub(crate) async fn signed_in(server: &Served, name: &str, password: &str) -> Self {
        let mut visitor = Self::new(server);
        visitor.get("/sign-in").await;
        visitor
            .submit("/sign-in", &[("name", name), ("password", password)])
            .await
            .has(&["Sign out"]);
        visitor
    }

    /// It follows redirects within the server.
    pub(crate) async fn get(&mut self, path: &str) -> Seen {
        let seen = self.send(self.client.get(format!("{}{path}", self.url))).await;
        self.follow(seen).await
    }

    pub(crate) async fn submit(&mut self, path: &str, fields: &[(&str, &str)]) -> Seen {
        let seen = self.send(self.form(path, fields)).await;
        self.follow(seen).await
    }

    pub(crate) fn form(&self, path: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        let fields = fields.iter().copied().chain([("csrf", self.token.as_str())]);
        let body = Url::parse_with_params(&self.url, fields).unwrap().query().unwrap().to_owned();
        self.client.post(format!("{}{path}", self.url)).body(body)
    }

    pub(crate) async fn send(&mut self, request: RequestBuilder) -> Seen {
        let cookies =
            Vec::from_iter(self.cookies.iter().map(|(name, value)| format!("{name}={value}")));
        let response = request
            .header("cookie", cookies.join("; "))
            .header("accept", "text/html")
            .send()
            .await
            .unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        for cookie in headers.get_all("set-cookie") {
            let (name, value) =
                cookie.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.insert(name.to_owned(), value.to_owned());
        }
        let seen = Seen { status, headers, text: response.text().await.unwrap() };
        self.token = seen.between("name=\"csrf\" value=\"", "\"").unwrap_or(self.token.clone());
        seen
    }

    pub(crate) async fn follow(&mut self, mut seen: Seen) -> Seen {
        while seen.header("location").starts_with('/') {
            seen = self
                .send(self.client.get(format!("{}{}", self.url, seen.header("location"))))
                .await;
        }
        seen
    }
}

impl Seen {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    pub(crate) fn between(&self, start: &str, end: &str) -> Option<String> {
        Some(self.text.split_once(start)?.1.split_once(end)?.0.replace("&#38;", "&"))
    }

    /// Where the link to the next page leads.
    pub(crate) fn next(&self) -> Option<String> {
        Some(self.text.split_once("\" rel=\"next\"")?.0.rsplit_once('"')?.1.replace("&#38;", "&"))
    }

    #[track_caller]
    pub(crate) fn has(&self, parts: &[&str]) -> &Self {
        parts.iter().for_each(|part| {
            assert!(self.text.contains(part), "no {part:?} in {}: {}", self.status, self.text)
        });
        self
    }

    #[track_caller]
    pub(crate) fn lacks(&self, parts: &[&str]) -> &Self {
        parts
            .iter()
            .for_each(|part| assert!(!self.text.contains(part), "{part:?} in {}", self.text));
        self
    }
}
