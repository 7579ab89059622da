//! The console on the demo's patients who exist only as rows, in real Chromium.

use crate::browser::{Browser, Demo};

impl Browser {
    async fn find_patient(&self, wanted: &str) -> &Self {
        self.open("/care").await.fill("Name or patient number", wanted).await.press("Find").await
    }

    /// The numbers of the patients who are listed.
    async fn numbers(&self) -> Vec<String> {
        let script = "return [...document.querySelectorAll('tbody a')]\
            .map((link) => new URL(link.href).searchParams.get('patient'))";
        serde_json::from_value(self.run(script).await).unwrap()
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn a_nurse_tells_namesakes_apart_and_breaks_the_glass_on_a_record_number() {
    let demo = Demo::start();
    let browser = Browser::signed_in(&demo, "ana").await;
    for typed in ["Zoë Müller", "muller, ZOE"] {
        assert_eq!(browser.find_patient(typed).await.numbers().await, ["00810", "01207"]);
    }
    browser.sees(&["28 May 1993", "14 Jan 1949"]).await.picture("namesakes").await;
    browser.press_in("01207", "Zoë Müller").await;
    browser.sees(&["Patient number 01207", "Heart block", "Pulse", "Show 6 rows"]).await;
    browser.leaks_none_of(&["Hyperemesis", "letter.txt"]).await.picture("row-patient").await;
    browser.find_patient("00810").await.press("Zoë Müller").await.sees(&["Hyperemesis"]).await;
    assert_eq!(browser.download("letter.txt").await.1, "Zoë has fainted twice this week.");

    let first_page = browser.find_patient("nguyen").await.sees(&["Nguyễn"]).await.numbers().await;
    let second_page = browser.press("Next").await.numbers().await;
    assert!(first_page.len() == 10 && first_page.last() < second_page.first(), "{second_page:?}");

    // One is on another ward, and one has opted out.
    for (name, number, diagnosis) in
        [("Siobhan", "00417", "praevia"), ("Nunez", "00042", "stenosis")]
    {
        browser.find_patient(name).await.sees(&["No patient that you may see"]).await;
        browser.find_patient(number).await;
        browser.sees(&[&format!("read the record of patient {number}")]).await;
        browser.leaks_none_of(&[diagnosis, "birth-plan", "polyline"]).await;
    }
    browser.find_patient("417").await.leaks_none_of(&["break the glass", "00417"]).await;
    browser.find_patient("00417").await.break_glass("Bleeding in the car park").await;
    browser.sees(&["Siobhán Ó Briain", "Placenta praevia", "Pulse", "30 min left"]).await;
    assert_eq!(browser.download("birth-plan.txt").await.1, "Siobhán is allergic to penicillin.");
    browser.press("Close it now").await.open("/care/patient?patient=00417").await;
    browser.leaks_none_of(&["praevia", "birth-plan"]).await;

    browser.sign_in("privacy", &demo.password("privacy")).await;
    browser.press("Alarms").await.press_in("Bleeding in the car park", "Glass").await;
    browser.sees(&["Patient 00417", "Table vital_signs", "Document 00417/birth-plan.txt"]).await;
    browser.press("Audit log").await.fill("Patient number", "00417").await.press("Search").await;
    browser.sees(&["Under the glass", "birth-plan.txt"]).await;
    browser.close().await;
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs chromium and chromedriver"]
async fn a_doctor_files_under_a_record_number_and_its_patient_sees_who_looked() {
    let demo = Demo::start();
    let browser = Browser::signed_in(&demo, "dana").await;
    let file = demo.folder.folder().join("écho.txt");
    std::fs::write(&file, "The valves are sound.").unwrap();
    browser.find_patient("zoe").await.press_in("00810", "Zoë Müller").await;
    browser.fill("Add a document", file.to_str().unwrap()).await.press("Upload").await;
    browser.sees(&["“écho.txt” is stored"]).await;
    assert_eq!(browser.download("écho.txt").await.1, "The valves are sound.");
    browser.open("/care/patient?patient=01207").await.leaks_none_of(&["écho"]).await;
    // An opt-out leaves the patient's own doctor in.
    browser.find_patient("jose nunez").await.press("José Núñez").await;
    browser.sees(&["Aortic stenosis", "Pulse"]).await;

    browser.sign_in("zoe", &demo.password("zoe")).await;
    browser.sees(&["Who saw my data", "Ana Example", "Fainted in the lift"]).await;
    browser.sees(&["00810/letter.txt", "Dana Example", "00810/écho.txt", "your vital signs"]).await;
    browser.leaks_none_of(&["01207", "00042"]).await.picture("row-disclosures").await;
    browser.is_kept_out_of_others_pages("alice").await;
    browser.close().await;
}
