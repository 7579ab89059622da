//! Running `wardkey`, and calling its server. The benchmarks use this too.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::{Value as Json, json};
use wardkey_testing::{Anvil, Database, eventually};

pub(crate) const EVALUATION: &str = "/access/v1/evaluation";

pub(crate) fn wardkey() -> Command {
    // Cargo names the program to its own tests. The benchmarks are built beside it.
    let beside = || std::env::current_exe().unwrap().with_file_name("wardkey");
    let mut command =
        Command::new(option_env!("CARGO_BIN_EXE_wardkey").map_or_else(beside, PathBuf::from));
    command
        .env_remove("WARDKEY_STORE_URL")
        .env_remove("WARDKEY_RECORDS_URL")
        .env_remove("WARDKEY_DOCUMENTS_URL")
        .env_remove("WARDKEY_LEDGER_URL")
        .env_remove("WARDKEY_MASTER_KEY")
        .env_remove("WARDKEY_MASTER_KEY_FILE")
        .env_remove("WARDKEY_LOG_FORMAT");
    command
}

#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) code: i32,
    pub(crate) out: String,
    pub(crate) err: String,
}

impl Ran {
    pub(crate) fn of(command: &mut Command, input: &[u8]) -> Self {
        let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.to_vec());
        std::thread::spawn(move || stdin.write_all(&input));
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self {
            code: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    #[track_caller]
    pub(crate) fn ok(self) -> String {
        assert_eq!(self.code, 0, "{self:?}");
        self.out
    }

    /// Bad input: status 2, no result, and a message with each of these in it.
    #[track_caller]
    pub(crate) fn refused(&self, parts: &[&str]) {
        let says_all = parts.iter().all(|part| self.err.contains(part));
        assert!(self.code == 2 && self.out.is_empty() && says_all, "{parts:?}: {self:?}");
    }
}

pub(crate) struct Site {
    pub(crate) root: PathBuf,
    pub(crate) database: Database,
    /// Where the records are, if not in the site's folder.
    pub(crate) records: Option<Database>,
    /// For every command, over those that name the stores.
    pub(crate) variables: Vec<(&'static str, String)>,
}

impl Site {
    /// A site with these files, not yet applied.
    pub(crate) fn new(database: Database, files: &[(&str, &str)]) -> Self {
        let site = Self::init(database, &[]);
        files.iter().for_each(|(name, text)| site.write(name, text));
        site
    }

    pub(crate) fn hospital(database: Database) -> Self {
        Self::init(database, &["--example", "hospital"])
    }

    pub(crate) fn init(database: Database, more: &[&str]) -> Self {
        let site = Self {
            root: database.folder().join("site"),
            database,
            records: None,
            variables: Vec::new(),
        };
        Ran::of(site.command().arg("init").arg(&site.root).args(more), b"").ok();
        site
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.root.join(name).parent().unwrap()).unwrap();
        std::fs::write(self.root.join(name), content).unwrap();
    }

    pub(crate) fn use_chain(&self, anvil: &Anvil) {
        self.write("ledger.key", &anvil.keys[0]);
        self.write(
            "wardkey.toml",
            format!("[ledger]\nurl = {:?}\nkey_file = \"ledger.key\"", anvil.url),
        );
    }

    pub(crate) fn command(&self) -> Command {
        let mut command = wardkey();
        command.env("WARDKEY_STORE_URL", self.database.url()).arg("--site").arg(&self.root);
        command.envs(self.records.as_ref().map(|records| ("WARDKEY_RECORDS_URL", records.url())));
        command.envs(self.variables.iter().cloned());
        command
    }

    /// Runs a command line whose arguments hold no spaces.
    pub(crate) fn run(&self, line: &str) -> Ran {
        Ran::of(self.command().args(line.split(' ')), b"")
    }

    pub(crate) fn token(&self, role: &str, entity: &str) -> String {
        self.run(&format!("token create --role {role} {entity}")).ok().trim_end().to_owned()
    }

    pub(crate) fn serve(&self) -> Served {
        Served::start(self.command().args(["serve", "--listen", "127.0.0.1:0"]))
    }

    pub(crate) fn serve_sql(&self) -> Served {
        Served::start(self.command().args([
            "serve",
            "--listen",
            "127.0.0.1:0",
            "--sql-listen",
            "127.0.0.1:0",
        ]))
    }

    /// Imports a file. `flags` hold no spaces.
    pub(crate) fn import(&self, table: &str, file: &Path, flags: &str) -> Ran {
        Ran::of(
            self.command().args(["records", "import", table]).arg(file).args(flags.split(' ')),
            b"",
        )
    }

    pub(crate) fn sql(&self, who: &str, format: &str, query: &str) -> Ran {
        Ran::of(self.command().args(["sql", "--as", who, "--format", format, query]), b"")
    }

    pub(crate) fn log(&self) -> Vec<Json> {
        lines(&self.run("audit export --format jsonl").ok())
    }
}

/// A running program, killed with SIGKILL when this is dropped.
pub(crate) struct Process {
    pub(crate) child: Child,
    output: Arc<Mutex<String>>,
    /// Into the pipe that it prints to.
    marks: Mutex<(std::io::PipeWriter, usize)>,
}

impl Process {
    pub(crate) fn start(command: &mut Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        let child = command
            .stdout(writer.try_clone().unwrap())
            .stderr(writer.try_clone().unwrap())
            .spawn()
            .unwrap();
        let output = Arc::new(Mutex::new(String::new()));
        let shared = output.clone();
        let keep = move |line: String| *shared.lock().unwrap() += &(line + "\n");
        std::thread::spawn(move || {
            BufReader::new(reader).lines().map_while(Result::ok).for_each(keep)
        });
        Self { child, output, marks: Mutex::new((writer, 0)) }
    }

    /// What has been read of all that it has printed.
    pub(crate) fn output(&self) -> String {
        self.output.lock().unwrap().clone()
    }

    /// All that it had printed when this was called.
    pub(crate) fn settled_output(&self) -> String {
        let (pipe, count) = &mut *self.marks.lock().unwrap();
        *count += 1;
        pipe.write_all(b"(mark)\n").unwrap();
        eventually(|| {
            Some(self.output()).filter(|output| output.matches("(mark)").count() == *count)
        })
    }

    /// By its name without `SIG`.
    pub(crate) fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.child.id());
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }

    /// Waits until it prints this, and gives the rest of that line.
    #[track_caller]
    pub(crate) fn line_after(&mut self, text: &str) -> String {
        eventually(|| {
            assert!(self.child.try_wait().unwrap().is_none(), "{}", self.settled_output());
            Some(self.output().split_once(text)?.1.lines().next()?.to_owned())
        })
    }
}

/// A running server.
pub(crate) struct Served {
    pub(crate) url: String,
    pub(crate) process: Process,
    pub(crate) client: reqwest::Client,
}

impl Served {
    pub(crate) fn start(command: &mut Command) -> Self {
        Self::of(Process::start(command))
    }

    /// Waits until the process says where it serves.
    pub(crate) fn of(mut process: Process) -> Self {
        let url =
            format!("http{}", process.line_after(" on http").split([',', '"']).next().unwrap());
        Self {
            url,
            process,
            client: reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap(),
        }
    }

    /// Everything that it has printed.
    pub(crate) fn output(&self) -> String {
        self.process.output()
    }

    /// How to reach it by PostgreSQL's protocol.
    pub(crate) fn sql_url(&self, user: &str, token: &str) -> String {
        let output = self.output();
        let address =
            output.lines().find_map(|line| line.strip_prefix("answering SQL at ")).unwrap();
        format!("postgres://{user}:{token}@{address}/wardkey")
    }

    /// `line` is a method and a path. A null body is left out, and so is an empty token.
    pub(crate) async fn call(&self, token: &str, line: &str, body: &Json) -> (u16, Json) {
        let (method, path) = line.split_once(' ').unwrap();
        let mut request =
            self.client.request(method.parse().unwrap(), format!("{}{path}", self.url));
        if !token.is_empty() {
            request = request.bearer_auth(token);
        }
        if !body.is_null() {
            request = request.json(body);
        }
        let response = request.send().await.unwrap();
        let (status, text) = (response.status().as_u16(), response.text().await.unwrap());
        (status, serde_json::from_str(&text).unwrap_or(Json::String(text)))
    }

    pub(crate) async fn get(&self, token: &str, path: &str) -> (u16, Json) {
        self.call(token, &format!("GET {path}"), &Json::Null).await
    }

    pub(crate) async fn post(&self, token: &str, path: &str, body: &Json) -> (u16, Json) {
        self.call(token, &format!("POST {path}"), body).await
    }

    pub(crate) async fn ask(&self, token: &str, who: &str, action: &str, what: &str) -> Json {
        let (status, answer) = self.post(token, EVALUATION, &question(who, action, what)).await;
        assert_eq!(status, 200, "{answer}");
        answer
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

pub(crate) async fn connect(url: &str) -> tokio_postgres::Client {
    let (client, connection) = tokio_postgres::connect(url, tokio_postgres::NoTls).await.unwrap();
    tokio::spawn(connection);
    client
}

pub(crate) fn entity(name: &str) -> Json {
    let (type_name, id) = name.split_once(':').unwrap();
    json!({"type": type_name, "id": id})
}

pub(crate) fn question(who: &str, action: &str, what: &str) -> Json {
    json!({"subject": entity(who), "action": {"name": action}, "resource": entity(what)})
}

pub(crate) fn lines(text: &str) -> Vec<Json> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub(crate) fn read_json(path: &Path) -> Json {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}
