//! The administrator at work, in real Chromium, on the demo.

use super::SCRIPT;
use crate::browser::{Browser, Demo};
use crate::visitor::PASSWORD;

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn an_administrator_tries_a_change_and_looks_after_people_devices_and_stores() {
    let demo = Demo::start();
    let admin = Browser::signed_in(&demo, "admin").await;
    admin
        .fill("Who", "ana")
        .await
        .fill("On what", "Record:chloe-notes")
        .await
        .press("Decide")
        .await;
    admin
        .sees(&["Only in an emergency", "@glass_lasts(\"30m\")", "Came near"])
        .await
        .picture("trial")
        .await;
    admin
        .press("Who can")
        .await
        .fill("On what", "Record:chloe-notes")
        .await
        .press("Search")
        .await
        .sees(&["User omar"])
        .await
        .picture("who-can")
        .await;
    admin.press_in("User omar", "Why?").await.sees(&["Decided by: doctor-on-ward"]).await;
    admin
        .press("Who can")
        .await
        .press("What can")
        .await
        .fill("Who", "ana")
        .await
        .press("Search")
        .await
        .sees(&["Patient 00001"])
        .await;
    admin
        .press_in("Patient 00001", "Why?")
        .await
        .sees(&["The decision", "known only by its row"])
        .await;
    admin
        .open("/admin/reach?what=yes&principal=ana&action=read&after=Record:alice-notes")
        .await
        .sees(&["Record alice-vitals"])
        .await;

    admin
        .press("Changes")
        .await
        .sees(&["Nothing is pending"])
        .await
        .press("policy/limits.cedar")
        .await;
    admin
        .fill("The file", "permit (")
        .await
        .press("Show what")
        .await
        .sees(&["would be refused", "policy/limits.cedar:1"])
        .await;
    admin
        .fill("The file", "// None.")
        .await
        .press("Show what")
        .await
        .sees(&["“opt-out” is removed", "Gain", "Patient bruno", "rows of patients"])
        .await
        .picture("change")
        .await;
    let limits = demo.folder.folder().join("wardkey-demo/policy/limits.cedar");
    std::fs::write(&limits, "// None.").unwrap();
    wardkey_testing::eventually(|| {
        demo.server.output().contains("applied version 2").then_some(())
    });
    admin
        .press("Versions")
        .await
        .picture("versions")
        .await
        .press("Version 1")
        .await
        .sees(&["Loss"])
        .await;
    admin.press("Put this version back").await.sees(&["in force, as version 3"]).await;
    admin.press("Changes").await.sees(&["Against version 3", "Gain"]).await;

    admin
        .press("Devices")
        .await
        .sees(&["Infusion pump", "door-cardiology, door-maternity"])
        .await
        .picture("devices")
        .await;
    admin
        .press("Tickets")
        .await
        .sees(&["Revoked"])
        .await
        .press_in("User dana", "Revoke")
        .await
        .sees(&["is revoked"])
        .await
        .picture("tickets")
        .await;
    admin
        .press("Certificates")
        .await
        .press_in("User dana", "Revoke")
        .await
        .press("Yes, revoke it")
        .await
        .sees(&["is revoked"])
        .await;
    admin
        .press("Health")
        .await
        .sees(&["Table vital_signs", "Embedded"])
        .await
        .leaks_none_of(&["Fails"])
        .await
        .picture("health")
        .await;
    admin
        .press("People")
        .await
        .press("Directory")
        .await
        .sees(&["Dana Example"])
        .await
        .picture("directory")
        .await;
    admin
        .press("Tokens")
        .await
        .fill("For whom", "App:lab")
        .await
        .press("Make it")
        .await
        .sees(&["wk1_"])
        .await
        .press("Done")
        .await;
    admin
        .leaks_none_of(&["wk1_"])
        .await
        .press_in("App lab", "Revoke")
        .await
        .sees(&["of App lab is revoked"])
        .await
        .picture("tokens")
        .await;
    admin.is_kept_out_of_others_pages("admin").await;

    admin
        .open("/admin/people")
        .await
        .fill("Who", "ben")
        .await
        .fill("Sign-in name", SCRIPT)
        .await
        .press("Make the link")
        .await;
    let link = admin.run("return document.querySelector('pre').innerText").await;
    admin.press("Done").await.sees(&[SCRIPT, "Invited"]).await.picture("people").await;
    admin
        .open(link.as_str().unwrap().trim().strip_prefix(&demo.server.url).unwrap())
        .await
        .sees(&[SCRIPT])
        .await;
    admin
        .fill("New password", PASSWORD)
        .await
        .fill("The same again", PASSWORD)
        .await
        .press("Save it")
        .await;
    admin.sees(&["Ben Sample", "Find a patient"]).await;
    admin.close().await;
}
