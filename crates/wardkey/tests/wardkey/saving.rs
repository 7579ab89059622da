//! Saving a document by way of other names, over WebDAV and by command.

use wardkey_testing::{Database, on_both_stores};

use crate::formats::{fixtures, folder_for};
use crate::program::Site;

on_both_stores!(a_save_keeps_the_labels_across_a_migration_a_backup_and_a_new_master_key);

const LOCK: &str = r#"<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>"#;

/// Has the folder `w/` for Alice, whose ward's nurse is Ana, and in it a confidential `letter`.
fn file_letter(site: &Site) {
    site.run("docs mkdir w --as User:dana --attr patient=alice --in Patient:alice").ok();
    site.run("docs put - w/letter --as User:dana --attr confidential=true").ok();
}

fn assert_is_still_confidential(site: &Site) {
    assert_eq!(site.run("docs get w/letter - --as User:dana").code, 0);
    assert_ne!(site.run("docs get w/letter - --as User:ana").code, 0);
}

#[tokio::test]
async fn a_nurse_is_refused_after_each_programs_way_of_saving_over_webdav() {
    let site = Site::hospital(Database::sqlite());
    file_letter(&site);
    let (dana, ana) = (site.token("user", "User:dana"), site.token("user", "User:ana"));
    let server = site.serve();
    for save in [
        "PUT new.tmp, MOVE letter old.tmp, MOVE new.tmp letter, DELETE old.tmp",
        "PUT letter.partial, DELETE letter, MOVE letter.partial letter",
        "PUT letter.partial, DELETE letter, COPY letter.partial letter",
        "PUT new.tmp, MOVE new.tmp letter",
        "DELETE letter, PUT letter",
        "PUT 4913, DELETE 4913, MOVE letter letter~, PUT letter, DELETE letter~",
        "MKCOL sb, PUT sb/letter, MOVE letter sb/old, MOVE sb/letter letter, DELETE sb",
    ] {
        for step in save.split(", ") {
            let words: Vec<&str> = step.split(' ').collect();
            let destination = words.get(2).map(|name| format!("/dav/w/{name}"));
            let headers = Vec::from_iter(destination.as_deref().map(|to| ("destination", to)));
            let body = if words[0] == "PUT" { save } else { "" };
            let line = format!("{} /dav/w/{}", words[0], words[1]);
            let reply = server.send(&dana, &line, &headers, body).await;
            assert!(reply.status < 300, "{save}: {step}: {}", reply.body);
        }
        assert_eq!(server.send(&dana, "GET /dav/w/letter", &[], "").await.body, save);
        assert_ne!(server.send(&ana, "GET /dav/w/letter", &[], "").await.status, 200, "{save}");
    }
    // A lock on a free name makes the document.
    server.send(&dana, "DELETE /dav/w/letter", &[], "").await;
    assert_eq!(server.send(&dana, "LOCK /dav/w/letter", &[], LOCK).await.status, 201);
    assert_is_still_confidential(&site);
}

#[test]
fn the_commands_keep_the_labels_and_drop_one_only_when_told_to() {
    let site = Site::hospital(Database::sqlite());
    file_letter(&site);
    for save in [
        "put - w/new, mv w/letter w/old, mv w/new w/letter, rm w/old",
        "put - new, rm w/letter, mv new w/letter",
        "rm w/letter, put - w/letter --attr patient=alice --in Patient:alice",
    ] {
        for step in save.split(", ") {
            site.run(&format!("docs {step} --as User:dana")).ok();
        }
        assert_is_still_confidential(&site);
    }
    site.run("docs rm w/letter --as User:dana").ok();
    site.run("docs put - w/letter --unset confidential --as User:dana").ok();
    site.run("docs get w/letter - --as User:ana").ok();
}

#[test]
fn a_document_that_is_put_aside_over_another_keeps_its_labels_or_is_refused() {
    let site = Site::hospital(Database::sqlite());
    file_letter(&site);
    let run = |line: &str| site.run(&format!("docs {line} --as User:dana"));
    run("put - w/bak").ok();
    run("mv w/letter w/bak --replace").ok();
    assert_ne!(site.run("docs get w/bak - --as User:ana").code, 0);

    run("put - w/letter").ok();
    run("put - w/plan --attr confidential=false").ok();
    run("mv w/plan w/bak --replace").refused(&["other labels"]);
    run("get w/plan -").ok();
}

#[tokio::test]
async fn the_only_document_of_a_folder_that_was_never_made_can_be_saved() {
    let site = Site::hospital(Database::sqlite());
    let labels = "--attr patient=alice --in Patient:alice --attr confidential=true";
    site.run(&format!("docs put - w/letter --as User:dana {labels}")).ok();
    let (dana, server) = (site.token("user", "User:dana"), site.serve());
    assert_eq!(server.send(&dana, "DELETE /dav/w/letter", &[], "").await.status, 204);
    assert_eq!(server.send(&dana, "PUT /dav/w/other", &[], "new").await.status, 409);
    assert_eq!(server.send(&dana, "PUT /dav/w/letter", &[], "new").await.status, 201);
    assert_is_still_confidential(&site);
}

async fn a_save_keeps_the_labels_across_a_migration_a_backup_and_a_new_master_key(
    database: Database,
) {
    let is_postgres = database.url().starts_with("postgres");
    let fixture = fixtures().remove(0);
    let site = folder_for(&fixture, database);
    site.run(&format!("restore {}", fixture.join("backup").display())).ok();
    file_letter(&site);
    site.run("docs mv w/letter w/old --as User:dana").ok();
    let key = ".wardkey/master.key";
    let old_key = std::fs::read_to_string(site.root.join(key)).unwrap();
    site.write(key, site.run("keys new").ok() + &old_key);
    site.run("keys rewrap").ok();
    let backup = site.database.folder().join("backup");
    site.run(&format!("backup {}", backup.display())).ok();

    let other = if is_postgres { Database::postgres() } else { Database::sqlite() };
    let spare = folder_for(&fixture, other);
    spare.write(key, std::fs::read(site.root.join(key)).unwrap());
    spare.run(&format!("restore {}", backup.display())).ok();
    spare.run("docs put - w/letter --as User:dana").ok();
    assert_is_still_confidential(&spare);
}
