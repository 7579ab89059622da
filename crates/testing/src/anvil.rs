//! A chain of one node, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use serde_json::{Value as Json, json};

/// Foundry's `anvil`, which ends when this is dropped. It mines each transaction at once.
pub struct Anvil {
    /// Its JSON-RPC URL.
    pub url: String,
    /// The keys of accounts that have ether.
    pub keys: Vec<String>,
    process: Child,
}

/// The folder into which npm has installed `solc` and `@foundry-rs/anvil`.
pub fn node_modules() -> PathBuf {
    std::env::var_os("WARDKEY_TEST_NODE_MODULES").expect("WARDKEY_TEST_NODE_MODULES is set").into()
}

impl Anvil {
    /// Starts one.
    pub fn start() -> Self {
        // npm's own entry is a script, whose child would outlive it.
        let packages = std::fs::read_dir(node_modules().join("@foundry-rs")).unwrap().flatten();
        let mut programs = packages.map(|package| package.path().join("bin/anvil"));
        let mut command = Command::new(programs.find(|path| path.is_file()).unwrap());
        command.args(["--host", "127.0.0.1", "--port", "0", "--hardfork", "paris"]);
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut lines =
            BufReader::new(process.stdout.take().unwrap()).lines().map_while(Result::ok);
        let mut keys = Vec::new();
        let address = lines.find_map(|line| {
            keys.extend(
                line.split(' ')
                    .filter(|word| word.len() == 66 && line.starts_with('('))
                    .map(str::to_owned),
            );
            line.strip_prefix("Listening on ").map(str::to_owned)
        });
        std::thread::spawn(move || lines.for_each(drop));
        Self { url: format!("http://{}", address.unwrap()), keys, process }
    }

    /// Calls one of its methods, which must succeed.
    pub fn call(&self, method: &str, params: &Json) -> Json {
        let body =
            json!({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}).to_string();
        let mut stream = TcpStream::connect(self.url.trim_start_matches("http://")).unwrap();
        let head = "POST / HTTP/1.0\r\ncontent-type: application/json";
        write!(stream, "{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        let mut answer: Json = answer.split_once("\r\n\r\n").unwrap().1.parse().unwrap();
        assert!(answer["error"].is_null(), "{method}: {answer}");
        answer["result"].take()
    }
}

impl Drop for Anvil {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
