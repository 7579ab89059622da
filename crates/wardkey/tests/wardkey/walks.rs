//! Each of the four people at their work, in real Chromium, on the demo.

mod admin;
mod rows;

use std::process::Command;

use wardkey_testing::Database;

use crate::browser::{Browser, Demo};
use crate::console::PAGES;
use crate::program::{Ran, Site, wardkey};
use crate::visitor::PASSWORD;

const SCRIPT: &str = "<script>window.pwned=1</script>\"><img src=x onerror=pwned=1>";

impl Browser {
    async fn is_kept_out_of_others_pages(&self, own: &str) {
        let others = PAGES.iter().filter(|(name, ..)| *name != own).flat_map(|(.., pages)| *pages);
        let deeper = [
            ("ana", "/care/patient?patient=alice"),
            ("alice", "/me/consent/result?id=1&use=1"),
            ("privacy", "/privacy/log/export?format=csv"),
        ];
        for page in others
            .copied()
            .chain(deeper.into_iter().filter(|(name, _)| *name != own).map(|(_, page)| page))
        {
            self.open(page)
                .await
                .sees(&["This is not open to you"])
                .await
                .leaks_none_of(&["<table", "fibrillation"])
                .await;
        }
    }

    async fn break_glass(&self, reason: &str) -> &Self {
        self.fill("Why do you need it", reason).await.press("I need emergency access").await;
        self.sees(&["Are you sure?", "nobody has been told", reason])
            .await
            .press("Yes, break the glass")
            .await
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn a_nurse_breaks_the_glass_and_the_privacy_officer_reviews_it() {
    let demo = Demo::start();
    let (ana, officer) =
        (Browser::signed_in(&demo, "ana").await, Browser::signed_in(&demo, "privacy").await);
    officer
        .sees(&["Verifies", "Access over time"])
        .await
        .picture("overview")
        .await
        .press("Alarms")
        .await;
    ana.press("List my patients")
        .await
        .sees(&["Alice Example"])
        .await
        .leaks_none_of(&["Bruno", "Chloe"])
        .await
        .picture("find")
        .await;
    ana.press("Alice Example")
        .await
        .sees(&["Atrial fibrillation", "Pulse", "referral.txt", "Withheld"])
        .await;
    ana.leaks_none_of(&["counselling", "Upload"]).await.picture("patient").await;
    ana.press("Emergency access")
        .await
        .leaks_none_of(&["counselling"])
        .await
        .break_glass("She asks about her notes")
        .await;
    assert_eq!(ana.download("counselling.txt").await.1, "Alice is anxious about the ablation.");
    ana.press("Close it now").await;

    ana.fill("Name or patient number", "Chloe").await.press("Find").await;
    ana.sees(&["read the record of patient chloe", "30 minutes", "Ward manager"]).await;
    ana.leaks_none_of(&["Gestational", "1994", "Northern", "scan.txt", "polyline"])
        .await
        .picture("offer")
        .await;
    ana.fill("Why do you need it", "?!")
        .await
        .press("I need emergency access")
        .await
        .sees(&["needs a reason"])
        .await;
    ana.break_glass(SCRIPT)
        .await
        .sees(&["Chloe Sample", "Gestational diabetes", "scan.txt", "30 min left"])
        .await
        .picture("broken")
        .await;
    ana.leaks_none_of(&["You can break the glass"]).await;
    officer.sees(&[SCRIPT]).await.picture("alarms").await;
    ana.press("Close it now").await.sees(&["Emergency access is closed"]).await;
    ana.open("/care/patient?patient=chloe").await.leaks_none_of(&["Gestational", "min left"]).await;
    ana.open("/care/patient?patient=nobody").await.sees(&["no such patient"]).await;

    officer
        .press_in("pwned", "Glass")
        .await
        .sees(&[SCRIPT, "Table vital_signs", "blood_pressure", "Document chloe/scan.txt"])
        .await
        .picture("review")
        .await;
    officer.fill("Note", SCRIPT).await.input("With misuse").await.click().await.unwrap();
    officer.press("Justified").await.sees(&["Only misuse can suspend"]).await;
    assert_eq!(officer.input("Note").await.prop("value").await.unwrap().unwrap(), SCRIPT);
    officer
        .press("Misuse")
        .await
        .sees(&["is judged: misuse", "Suspended from"])
        .await
        .picture("queue")
        .await;
    ana.open("/care/patient?patient=dara")
        .await
        .fill("Why do you need it", "again")
        .await
        .press("I need")
        .await
        .sees(&["is suspended"])
        .await;
    officer.press("Lift it").await.sees(&["may break the glass again"]).await;

    officer
        .press("Audit log")
        .await
        .fill("Person", "ana")
        .await
        .fill("Patient number", "chloe")
        .await
        .press("Search")
        .await;
    officer
        .sees(&["Under the glass"])
        .await
        .leaks_none_of(&["Gestational"])
        .await
        .picture("log")
        .await;
    let (name, csv) = officer.download("Export as CSV").await;
    assert!(
        name == "audit.csv"
            && csv.contains("pwned")
            && csv.lines().skip(1).all(|line| line.contains("chloe"))
    );
    officer.open("/privacy/log/entry?seq=5").await.sees(&["Exactly as it is hashed"]).await;
    officer
        .press("Integrity")
        .await
        .press("Check it again")
        .await
        .sees(&["Verifies"])
        .await
        .picture("integrity")
        .await;
    assert!(officer.download("Download a checkpoint").await.1.starts_with("wardkey/"));
    for (browser, name) in [(ana, "ana"), (officer, "privacy")] {
        browser.is_kept_out_of_others_pages(name).await;
        browser.close().await;
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn clinicians_see_only_their_cells_file_documents_and_work_a_room() {
    let demo = Demo::start();
    let browser = Browser::signed_in(&demo, "carl").await;
    browser
        .fill("Name or patient number", "alice")
        .await
        .press("Find")
        .await
        .leaks_none_of(&["Alice", "1961"])
        .await;
    browser.press("Example").await.sees(&["Northern Mutual", "Withheld", "Weight"]).await;
    browser
        .leaks_none_of(&["fibrillation", "1961", "Alice", "referral", ">88<"])
        .await
        .picture("withheld")
        .await;
    assert_eq!(browser.run("return document.querySelectorAll('polyline').length").await, 1);

    browser.sign_in("dana", &demo.password("dana")).await;
    let file = demo.folder.folder().join("<img src=x onerror=pwned=1>\"<script>.html");
    std::fs::write(&file, SCRIPT).unwrap();
    for outcome in ["is stored", "already there"] {
        browser
            .open("/care/patient?patient=alice")
            .await
            .fill("Add a document", file.to_str().unwrap())
            .await;
        browser
            .press("Upload")
            .await
            .sees(&[outcome, "<img src=x onerror=pwned=1>\"<script>.html"])
            .await;
    }
    assert_eq!(browser.picture("doctor").await.download("<img").await.1, SCRIPT);
    browser.press("Rooms").await.press("Ward cardiology").await.leaks_none_of(&["Lamp"]).await;
    browser
        .fill("Value", "125")
        .await
        .press("Send")
        .await
        .sees(&["Infusion pump, set rate 125: refused"])
        .await;
    browser.fill("Value", "12.5").await.press("Send").await.sees(&["set rate 12.5: done"]).await;

    browser.sign_in("ana", &demo.password("ana")).await;
    browser
        .press("Rooms")
        .await
        .picture("rooms")
        .await
        .press("Ward cardiology")
        .await
        .press_in("The whole room", "Off")
        .await;
    browser
        .sees(&["Lamp over bed 1, set state OFF: done", "Lamp over bed 2, set state OFF: done"])
        .await
        .picture("room")
        .await;
    browser
        .press_in("Cardiology door", "Unlock")
        .await
        .sees(&["Cardiology door, unlock: done"])
        .await;
    browser
        .press("Rooms")
        .await
        .press("Ward maternity")
        .await
        .press_in("Maternity door", "Unlock")
        .await;
    browser
        .sees(&["Only in an emergency", "Ward manager"])
        .await
        .break_glass("Collapse behind the door")
        .await;
    browser
        .sees(&["Maternity door, unlock: done"])
        .await
        .press("Sign out")
        .await
        .sees(&["You are signed out"])
        .await
        .picture("sign-in")
        .await;
    browser.sign_in("privacy", &demo.password("privacy")).await;
    browser.sees(&["Collapse behind the door"]).await;
    browser.close().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn a_patient_sees_who_looked_and_approves_changes_and_withdraws() {
    let demo = Demo::start();
    let alice = Browser::signed_in(&demo, "alice").await;
    alice
        .sees(&["Dana Example", "the rule “doctor on ward”", "With your consent"])
        .await
        .leaks_none_of(&["chloe", "bruno"])
        .await
        .picture("disclosures")
        .await;
    alice
        .press("See the request")
        .await
        .sees(&[
            "The Heart Lab",
            "how the pulse settles",
            "Once",
            "As soon as the result",
            "Simulated evidence",
        ])
        .await;
    alice.press("Approve").await.sees(&["They have only simulated evidence", "Waits for"]).await;
    alice.picture("request").await.input("I accept simulated").await.click().await.unwrap();
    alice
        .fill("How many times", "2")
        .await
        .press("Approve")
        .await
        .sees(&["You have approved", "Up to 2 times"])
        .await;

    let output = demo.server.output();
    let token =
        output.lines().find(|line| line.contains("heart-lab\"") && line.contains("wk1_")).unwrap();
    let agent = || -> Command {
        let mut command = wardkey();
        command
            .env("WARDKEY_TOKEN", &token[token.find("wk1_").unwrap()..])
            .current_dir(demo.folder.folder().join("wardkey-demo"));
        command.args(["agent", "--server", &demo.server.url]);
        command
    };
    let run = || {
        Ran::of(
            agent().args([
                "run",
                "2",
                "--program",
                "health-report.wat",
                "--simulated",
                "--allow-swap",
            ]),
            b"",
        )
    };
    run().ok();
    alice
        .open("/me/consent?id=2")
        .await
        .sees(&[
            "Health report",
            "Signed as deleted",
            "It proves nothing",
            "The result of use 1 arrived",
        ])
        .await;
    assert!(
        alice
            .picture("consent")
            .await
            .download("Deletion receipt")
            .await
            .1
            .contains("\"signature\"")
    );
    assert!(alice.download("Download it").await.1.starts_with("Health report"));
    alice
        .fill("How many times", "1")
        .await
        .press("Save the terms")
        .await
        .sees(&["new terms are in force", "Used up"])
        .await;
    assert_eq!(run().code, 1);
    alice
        .press("Withdraw my consent")
        .await
        .press("Yes, withdraw it")
        .await
        .sees(&["is withdrawn", "Violation"])
        .await;

    let ask = [
        "ask",
        "--owner",
        "User:alice",
        "--data",
        "records:readings",
        "--program",
        "health-report.wat",
        "--purpose",
        SCRIPT,
    ];
    Ran::of(agent().args(ask), b"").ok();
    alice
        .press("Sharing")
        .await
        .sees(&[SCRIPT])
        .await
        .picture("consents")
        .await
        .press("The Heart Lab")
        .await;
    alice
        .sees(&[SCRIPT, "Hardware evidence"])
        .await
        .press("Decline")
        .await
        .sees(&["They get nothing"])
        .await;
    alice.is_kept_out_of_others_pages("alice").await;
    alice.close().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn a_page_leaves_the_screen_when_its_session_is_idle_though_it_polls() {
    let site = Site::hospital(Database::sqlite());
    site.write("wardkey.toml", "console.idle = \"8s\"");
    site.account("auditor", "privacy");
    let server = site.serve();
    let officer = Browser::start(&server).await;
    officer.sign_in("privacy", PASSWORD).await;
    officer.press("Audit log").await;
    for _ in 0..10 {
        officer.input("Person").await.send_keys("a").await.unwrap();
        tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    }
    officer.press("Overview").await.sees(&["Newest alarms"]).await;
    officer.sees(&["Your session has ended"]).await.leaks_none_of(&["Newest alarms"]).await;
    officer.close().await;
}
