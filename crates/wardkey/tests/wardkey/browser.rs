//! Real Chromium on the demo's console. Every page that it reaches is checked for what a keyboard,
//! a screen reader and a phone need. With `WARDKEY_SCREENSHOTS` naming a folder, pictures go there.

use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use fantoccini::elements::Element;
use fantoccini::{Client, ClientBuilder, Locator};
use hyper_util::client::legacy::connect::HttpConnector;
use serde_json::{Value as Json, json};
use wardkey_testing::{Database, eventually};

use crate::demo::serve_demo;
use crate::program::{Process, Served};

const CHECKS: &str = include_str!("browser.js");

pub(crate) struct Demo {
    pub(crate) server: Served,
    pub(crate) folder: Database,
}

pub(crate) struct Browser {
    pub(crate) page: Client,
    pub(crate) downloads: Database,
    url: String,
    /// Of its session at the driver.
    session: String,
    http: reqwest::Client,
    _driver: Process,
}

impl Demo {
    pub(crate) fn start() -> Self {
        let folder = Database::sqlite();
        let server = serve_demo(folder.folder());
        Self { server, folder }
    }

    /// As the demo printed it.
    pub(crate) fn password(&self, name: &str) -> String {
        let output = self.server.output();
        let line = output
            .split_once("and sign in:")
            .unwrap()
            .1
            .split_once(&format!("\n  {name} "))
            .unwrap()
            .1;
        line.split_whitespace().next().unwrap().to_owned()
    }
}

impl Browser {
    pub(crate) async fn start(server: &Served) -> Self {
        let mut driver = Process::start(Command::new("chromedriver").arg("--port=0"));
        let at = format!(
            "http://127.0.0.1:{}",
            driver.line_after("successfully on port ").trim_end_matches('.')
        );
        let downloads = Database::sqlite();
        // By the pipe it ends with its driver, and it can look up no other host.
        let args = [
            "--headless=new",
            "--no-sandbox",
            "--disable-gpu",
            "--disable-dev-shm-usage",
            "--hide-scrollbars",
            "--remote-debugging-pipe",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let capabilities = json!({
            "goog:chromeOptions": {"args": args, "prefs": {"download.default_directory": downloads.folder()}},
            "goog:loggingPrefs": {"browser": "ALL"},
        });
        let mut builder = ClientBuilder::new(HttpConnector::new());
        let page = builder
            .capabilities(capabilities.as_object().unwrap().clone())
            .connect(&at)
            .await
            .unwrap();
        let session = format!("{at}/session/{}", page.session_id().await.unwrap().unwrap());
        let browser = Self {
            page,
            downloads,
            url: server.url.clone(),
            session,
            http: server.client.clone(),
            _driver: driver,
        };
        browser.resize(false, None).await;
        browser
    }

    pub(crate) async fn signed_in(demo: &Demo, name: &str) -> Self {
        let browser = Self::start(&demo.server).await;
        browser.sign_in(name, &demo.password(name)).await;
        browser
    }

    /// By the keyboard alone.
    pub(crate) async fn sign_in(&self, name: &str, password: &str) {
        self.open("/sign-in").await;
        self.find("//input[@name='name']")
            .await
            .send_keys(&format!("{name}\t{password}\n"))
            .await
            .unwrap();
        self.sees(&["Sign out"]).await;
    }

    pub(crate) async fn open(&self, path: &str) -> &Self {
        self.page.goto(&format!("{}{path}", self.url)).await.unwrap();
        self.check().await
    }

    /// Follows the first link or button that starts with these words.
    pub(crate) async fn press(&self, label: &str) -> &Self {
        self.press_in("", label).await
    }

    /// The same, in the first row or card that has the words `near`.
    pub(crate) async fn press_in(&self, near: &str, label: &str) -> &Self {
        self.run("window.old = true").await;
        self.control(near, label).await.click().await.unwrap();
        self.until(label, async || {
            self.run("return !window.old && document.readyState == 'complete'").await == true
        })
        .await;
        self.check().await
    }

    pub(crate) async fn fill(&self, label: &str, text: &str) -> &Self {
        let input = self.input(label).await;
        if input.tag_name().await.unwrap() == "select" {
            input.select_by_label(text).await.unwrap();
        } else {
            _ = input.clear().await;
            input.send_keys(text).await.unwrap();
        }
        self
    }

    pub(crate) async fn input(&self, label: &str) -> Element {
        self.find(&format!("//label[starts-with(normalize-space(span), '{label}')]/*[@name]")).await
    }

    /// The name and the text of the file that a link saves. The page must stay where it is.
    pub(crate) async fn download(&self, label: &str) -> (String, String) {
        let (here, folder) = (self.page.current_url().await.unwrap(), self.downloads.folder());
        self.control("", label).await.click().await.unwrap();
        let is_whole = |path: &PathBuf| {
            !["crdownload", "chromium"].iter().any(|mark| path.to_string_lossy().contains(mark))
                && path.metadata().is_ok_and(|file| file.len() > 0)
        };
        let saved = eventually(|| {
            std::fs::read_dir(folder).unwrap().flatten().map(|entry| entry.path()).find(is_whole)
        });
        let text = std::fs::read_to_string(&saved).unwrap();
        std::fs::remove_file(&saved).unwrap();
        assert_eq!(self.page.current_url().await.unwrap(), here);
        (saved.file_name().unwrap().to_string_lossy().into_owned(), text)
    }

    /// Waits until the page shows all of these.
    pub(crate) async fn sees(&self, parts: &[&str]) -> &Self {
        let shows = async || {
            self.run("return document.body.innerText")
                .await
                .as_str()
                .is_some_and(|text| parts.iter().all(|part| text.contains(part)))
        };
        self.until(&format!("{parts:?}"), shows).await;
        self
    }

    /// None of these is anywhere in the page's source.
    pub(crate) async fn leaks_none_of(&self, parts: &[&str]) -> &Self {
        let source = self.page.source().await.unwrap();
        parts.iter().for_each(|part| assert!(!source.contains(part), "{part:?} in {source}"));
        self
    }

    pub(crate) async fn run(&self, script: &str) -> Json {
        self.page.execute(script, Vec::new()).await.unwrap_or_default()
    }

    /// At desktop and phone width, in light and dark.
    pub(crate) async fn picture(&self, name: &str) -> &Self {
        let folder = std::env::var_os("WARDKEY_SCREENSHOTS").map(PathBuf::from);
        for (is_phone, scheme) in
            [(true, "dark"), (true, "light"), (false, "dark"), (false, "light")]
        {
            self.devtools(
                "Emulation.setEmulatedMedia",
                json!({"features": [{"name": "prefers-color-scheme", "value": scheme}]}),
            )
            .await;
            self.resize(is_phone, None).await;
            self.check().await;
            if let Some(folder) = &folder {
                self.resize(
                    is_phone,
                    self.run("return document.documentElement.scrollHeight").await.as_u64(),
                )
                .await;
                let file =
                    format!("{name}-{}-{scheme}.png", if is_phone { "phone" } else { "desktop" });
                std::fs::write(folder.join(file), self.page.screenshot().await.unwrap()).unwrap();
            }
        }
        self
    }

    pub(crate) async fn close(self) {
        self.page.close().await.unwrap();
    }

    async fn check(&self) -> &Self {
        let (faults, url) = (
            self.page.execute(CHECKS, Vec::new()).await.unwrap(),
            self.page.current_url().await.unwrap(),
        );
        assert_eq!(faults, json!([]), "{url}");
        let log = self.ask("se/log", json!({"type": "browser"})).await;
        let complaints = log
            .as_array()
            .unwrap()
            .iter()
            .filter(|line| line["level"] == "SEVERE" && line["source"] != "network");
        assert_eq!(Vec::from_iter(complaints), Vec::<&Json>::new(), "{url}");
        self
    }

    async fn control(&self, near: &str, label: &str) -> Element {
        let control =
            format!("//*[self::a or self::button][starts-with(normalize-space(), '{label}')]");
        let within = if near.is_empty() {
            String::new()
        } else {
            format!("//*[self::tr or self::section[not(.//tr)]][contains(., '{near}')]")
        };
        self.find(&(within + &control)).await
    }

    async fn find(&self, path: &str) -> Element {
        match self.page.find(Locator::XPath(path)).await {
            Ok(element) => element,
            Err(_) => panic!("no {path} in {}", self.run("return document.body.innerText").await),
        }
    }

    /// The limit only ends a failing test.
    async fn until(&self, what: &str, is_so: impl AsyncFn() -> bool) {
        let start = Instant::now();
        while !is_so().await {
            assert!(
                start.elapsed() < Duration::from_secs(60),
                "{what} never came: {}",
                self.run("return document.body.innerText").await
            );
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    }

    async fn resize(&self, is_phone: bool, height: Option<u64>) {
        let (width, scale) = if is_phone { (360, 2) } else { (1280, 1) };
        let metrics = json!({"width": width, "height": height.unwrap_or(720), "deviceScaleFactor": scale, "mobile": false});
        self.devtools("Emulation.setDeviceMetricsOverride", metrics).await;
    }

    async fn devtools(&self, command: &str, params: Json) {
        self.ask("goog/cdp/execute", json!({"cmd": command, "params": params})).await;
    }

    async fn ask(&self, path: &str, body: Json) -> Json {
        let response =
            self.http.post(format!("{}/{path}", self.session)).json(&body).send().await.unwrap();
        response.error_for_status().unwrap().json::<Json>().await.unwrap()["value"].take()
    }
}
