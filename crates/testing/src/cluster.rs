//! A PostgreSQL server of one test's own, which it may stop.

use std::net::TcpListener;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

/// On loopback, with TLS for the address 127.0.0.1. It is stopped when this is dropped.
pub struct Cluster {
    /// As `postgres://USER@HOST:PORT`.
    pub url: String,
    /// The port in that.
    pub port: u16,
    folder: TempDir,
}

impl Cluster {
    /// With the programs in the folder that `WARDKEY_TEST_POSTGRES_BIN` names.
    pub fn new() -> Self {
        let cluster = Self::empty();
        let port = cluster.port;
        assert!(cluster.run("initdb", "-A trust -U postgres -E UTF8 --no-sync"));
        let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let settings = format!(
            "port = {port}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\nssl = on\n"
        );
        // The key takes the place, and so the mode, of a private file.
        let data = cluster.folder.path();
        std::fs::copy(data.join("PG_VERSION"), data.join("server.key")).unwrap();
        for (name, text) in [
            ("server.crt", made.cert.pem()),
            ("server.key", made.signing_key.serialize_pem()),
            ("postgresql.auto.conf", settings),
        ] {
            std::fs::write(data.join(name), text).unwrap();
        }
        cluster.hand_over();
        cluster.start();
        cluster
    }

    /// A running copy that follows this one, and answers queries.
    pub fn standby(&self) -> Self {
        let standby = Self::empty();
        let source = format!("-h 127.0.0.1 -p {} -U postgres -R -c fast --no-sync", self.port);
        assert!(standby.run("pg_basebackup", &source));
        standby.set(&format!("port = {}", standby.port));
        standby.start();
        standby
    }

    /// Makes a standby a primary.
    pub fn promote(&self) {
        assert!(self.run("pg_ctl", "promote -w"));
    }

    /// Makes it read-only, as a failover may, and leaves its connections open.
    pub fn fence(&self) {
        self.set("default_transaction_read_only = on");
        assert!(self.run("pg_ctl", "reload"));
    }

    /// Stops it once its standbys have all that it wrote.
    pub fn stop(&self) {
        assert!(self.run("pg_ctl", "stop -w -m fast"));
    }

    /// Its certificate, which it has signed itself.
    pub fn certificate(&self) -> PathBuf {
        self.folder.path().join("server.crt")
    }

    /// Returns when it answers.
    pub fn start(&self) {
        assert!(self.run("pg_ctl", "start -w -l log"));
    }

    /// Refuses plaintext from now on.
    pub fn require_tls(&self) {
        std::fs::write(
            self.folder.path().join("pg_hba.conf"),
            "hostssl all all 127.0.0.1/32 trust",
        )
        .unwrap();
        assert!(self.run("pg_ctl", "restart -w -l log"));
    }

    /// With no checkpoint, as in a crash.
    pub fn crash(&self) {
        assert!(self.run("pg_ctl", "stop -w -m immediate"));
    }

    fn empty() -> Self {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let folder = tempfile::tempdir().unwrap();
        std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o700)).unwrap();
        let cluster = Self { url: format!("postgres://postgres@127.0.0.1:{port}"), port, folder };
        cluster.hand_over();
        cluster
    }

    fn set(&self, setting: &str) {
        let file = self.folder.path().join("postgresql.auto.conf");
        let earlier = std::fs::read_to_string(&file).unwrap();
        std::fs::write(file, format!("{earlier}\n{setting}\n")).unwrap();
    }

    /// PostgreSQL refuses to run as root.
    fn hand_over(&self) {
        if is_root() {
            assert!(
                Command::new("chown")
                    .args(["-R", "postgres"])
                    .arg(self.folder.path())
                    .status()
                    .unwrap()
                    .success()
            );
        }
    }

    fn run(&self, program: &str, arguments: &str) -> bool {
        let folder = std::env::var_os("WARDKEY_TEST_POSTGRES_BIN")
            .expect("WARDKEY_TEST_POSTGRES_BIN is set");
        let mut command = Command::new(if is_root() { "runuser" } else { "env" });
        command.args(["-u", "postgres", "--"].into_iter().filter(|_| is_root()));
        command
            .arg(Path::new(&folder).join(program))
            .args(arguments.split(' '))
            .arg("-D")
            .arg(self.folder.path());
        command.current_dir(self.folder.path()).output().is_ok_and(|ran| ran.status.success())
    }
}

impl Default for Cluster {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.run("pg_ctl", "stop -w -m immediate");
    }
}

fn is_root() -> bool {
    tempfile::tempfile().unwrap().metadata().unwrap().uid() == 0
}
