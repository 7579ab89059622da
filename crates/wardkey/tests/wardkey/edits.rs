//! Edits that `serve` rejects, and settings that do not fit the schema.

use wardkey_testing::{Database, eventually};

use crate::program::{Served, Site};

fn serve(site: &Site) -> Served {
    let line = "serve --listen 127.0.0.1:0 --metrics-listen 127.0.0.1:0";
    Served::start(site.command().args(line.split(' ')))
}

/// Waits until the gauge and the counter of rejected edits have these values.
async fn await_metrics(server: &mut Served, standing: u8, total: u8) {
    let url = format!("http://{}/metrics", server.process.line_after("giving metrics at "));
    let wanted = [
        format!("wardkey_edit_rejected {standing}"),
        format!("wardkey_edits_rejected_total {total}"),
    ];
    let mut metrics = String::new();
    for _ in 0..1200 {
        metrics = server.client.get(&url).send().await.unwrap().text().await.unwrap();
        if wanted.iter().all(|wanted| metrics.lines().any(|line| line == wanted)) {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    }
    panic!("{wanted:?}: {metrics}");
}

/// The cause of each alert about an edit.
fn causes(site: &Site) -> Vec<String> {
    let alerts = site.log().into_iter().filter(|entry| entry["details"]["rule"] == "edit-rejected");
    alerts.map(|entry| entry["details"]["cause"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn an_emptied_file_lifts_no_forbid_under_a_server_or_at_its_start() {
    let site = Site::hospital(Database::sqlite());
    let token = site.token("user", "User:sam");
    let suspended_nurse_reads = async |server: &Served| {
        server.ask(&token, "User:sam", "read", "Patient:alice").await["decision"] == true
    };
    let mut server = serve(&site);
    site.write("policy/limits.cedar", "");
    eventually(|| server.output().contains("applied").then_some(()));
    assert!(!suspended_nurse_reads(&server).await);
    await_metrics(&mut server, 1, 1).await;
    assert!(causes(&site)[0].starts_with("policy/limits.cedar has become empty"));
    assert!(site.run("doctor").ok().contains("policy/limits.cedar has become empty"));

    drop(server);
    let mut server = serve(&site);
    await_metrics(&mut server, 1, 1).await;
    assert!(!suspended_nurse_reads(&server).await);
    site.run("apply").ok();
    assert!(suspended_nurse_reads(&server).await);
    await_metrics(&mut server, 0, 1).await;
}

#[tokio::test]
async fn a_bad_line_raises_one_notice_and_a_metric_until_it_is_mended() {
    let site = Site::hospital(Database::sqlite());
    let staff = std::fs::read_to_string(site.root.join("directory/User.csv")).unwrap();
    let mut server = serve(&site);
    await_metrics(&mut server, 0, 0).await;
    site.write("directory/User.csv", format!("{staff}zoe,Zoe,nurse,,,perhaps,,\n"));
    await_metrics(&mut server, 1, 1).await;
    assert!(site.run("inbox --channel alert").ok().contains("directory/User.csv"));

    // A change to the store has the server try the same files again.
    site.token("user", "User:ana");
    site.token("user", "User:ben");
    site.write("directory/User.csv", format!("{staff}zoe,Zoe,nurse,,,no,,\n"));
    await_metrics(&mut server, 0, 1).await;
    assert_eq!(causes(&site).len(), 1);
}

#[test]
fn a_type_of_patient_that_the_schema_lacks_is_reported() {
    let site = Site::hospital(Database::sqlite());
    site.write("wardkey.toml", "[audit]\npatient_type = \"Pateint\"");
    let warning = "`audit.patient_type` is \"Pateint\"";
    for line in ["apply", "test", "diff", "doctor"] {
        let ran = site.run(line);
        assert!(ran.err.contains(warning) || ran.out.contains(warning), "{line}: {ran:?}");
    }
    assert!(site.serve().output().contains(warning));
}
